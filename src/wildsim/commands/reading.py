"""The options of every command that reads a user's table."""

from typing import Annotated

from typer import Option

Where = Annotated[
    list[str] | None,
    Option(metavar="COL=VALUE", help="Keep only the rows with this value. Repeatable."),
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet to read.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Of text without a byte-order mark, such as cp1251.")
]
Decimal = Annotated[
    str | None, Option(metavar=".|,", help="The decimal mark, where 1.234 leaves it open.")
]
