"""`wildsim matrix`: growth, transients and elasticities of a user's projection matrix."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wildsim.cli.options import Decimal, Encoding, Out
from wildsim.cli.outputs import finish, refuse_overwriting
from wildsim.errors import DataError, SettingsError


class ThisYear(StrEnum):
    """The choices of --this-year, which says where a matrix has this year's stages."""

    columns = "columns"
    rows = "rows"


def matrix(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A square matrix: text, a workbook, .rds or .rda.")
    ],
    out: Out,
    fecundity: Annotated[
        Path | None, Option(metavar="FILE", help="The offspring, if FILE holds only survival.")
    ] = None,
    clonal: Annotated[Path | None, Option(metavar="FILE", help="Clonal offspring.")] = None,
    structure: Annotated[
        str | None,
        Option(metavar="N,N,...", help="Today's numbers or shares in each stage, to start from."),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet, R object or titled block to read.")
    ] = None,
    this_year: Annotated[
        ThisYear | None,
        Option(metavar="columns|rows", help="Where this year's stages are. Default: columns."),
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Analyse a projection matrix: growth, transients, and what would hold it steady."""
    from wildsim.matrix import TABLES, read_matrix, write_results
    from wildsim.tables import Notes, ReadOptions

    refuse_overwriting(out, TABLES, [file, fecundity, clonal])
    options = ReadOptions(sheet, encoding=encoding, decimal=decimal, max_cells=10**6)
    notes = Notes()
    model = read_matrix(
        file, options, notes, fecundity=fecundity, clonal=clonal, this_year=this_year
    )
    own = {}
    try:
        if structure is not None:
            own["yours"] = model.matrix.shares([float(n) for n in structure.split(",")])
    except (ValueError, DataError) as error:
        cause = error if isinstance(error, DataError) else "expected numbers, with commas between"
        raise SettingsError(f"--structure {structure}: {cause}") from None
    finish(write_results(model, own, notes, file.name, out), notes.warnings, out)
