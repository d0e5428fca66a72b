"""Reading the files that users bring. Nothing here knows a species."""

from typing import TYPE_CHECKING

from wildsim.doors import front_door

if TYPE_CHECKING:
    from wildsim.tables import cells as cells
    from wildsim.tables import numbers as numbers
    from wildsim.tables.cells import folded as folded
    from wildsim.tables.cells import is_blank as is_blank
    from wildsim.tables.cells import is_not_recorded as is_not_recorded
    from wildsim.tables.cells import is_summary as is_summary
    from wildsim.tables.cells import is_total as is_total
    from wildsim.tables.cells import text as text
    from wildsim.tables.cells import words as words
    from wildsim.tables.options import Notes as Notes
    from wildsim.tables.options import ReadOptions as ReadOptions
    from wildsim.tables.options import counted as counted
    from wildsim.tables.options import duration as duration
    from wildsim.tables.options import listing as listing
    from wildsim.tables.options import pairs as pairs
    from wildsim.tables.read import NamedFrame as NamedFrame
    from wildsim.tables.read import NoHeaderError as NoHeaderError
    from wildsim.tables.read import Origin as Origin
    from wildsim.tables.read import read_table as read_table
    from wildsim.tables.read import without_margins as without_margins
    from wildsim.tables.squares import MissingEntryError as MissingEntryError
    from wildsim.tables.squares import NumberBlock as NumberBlock
    from wildsim.tables.squares import Square as Square
    from wildsim.tables.squares import read_blocks as read_blocks
    from wildsim.tables.table import Table as Table
else:
    __getattr__, __dir__, __all__ = front_door(__name__, __file__)
