"""How to read a file, and the account of what reading it involved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from wildsim.errors import SettingsError


@dataclass(frozen=True)
class ReadOptions:
    """The choices of how to read a file, and the limits on its size.

    None leaves a choice to the reader, which stops where the file does not settle it.
    """

    sheet: str | None = None
    sheet_option: str = "--sheet"  # what messages call the option that sets `sheet`
    encoding: str | None = None
    decimal: str | None = None
    max_megabytes: int = 50
    max_cells: int = 5_000_000

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise SettingsError(f"--decimal must be . or , but is {self.decimal!r}")


@dataclass
class Notes:
    """What the reader decided or set aside. Warnings are the notes that may change a result."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def pairs(option: str, entries: Sequence[str] | None) -> list[tuple[str, str]]:
    """Return the two sides of each NAME=VALUE that an option was given."""
    found = []
    for entry in entries or ():
        # The = of a label such as >=10 does not separate the sides.
        marks = [
            k for k, char in enumerate(entry) if char == "=" and not entry[:k].endswith(("<", ">"))
        ]
        if not marks:
            raise SettingsError(f"{option} needs NAME=VALUE, but is {entry!r}")
        found.append((entry[: marks[0]].strip(), entry[marks[0] + 1 :].strip()))
    return found


def listing(items: Iterable[object], most: int = 8) -> str:
    """Return the first `most` items with commas between, and say how many more there are."""
    names = [str(item)[:60] for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it, as in "0.35 ms", "12 s" or "3.5 h"."""
    units = ("h", 3600, 5400), ("min", 60, 100), ("s", 1, 1), ("ms", 1e-3, 0)
    name, size, _ = next(unit for unit in units if seconds >= unit[2])
    return f"{float(f'{seconds / size:.2g}'):g} {name}"


def counted(number: float, thing: str) -> str:
    """Return a number with its noun, as in "1 row" or "1,200 rows"."""
    return f"{number:,.0f} {thing}{'' if round(number) == 1 else 's'}"
