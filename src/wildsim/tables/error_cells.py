"""Find a workbook's cells that hold an error, such as #N/A.

The library that opens workbooks reads them as blanks, and a blank may stand for zero.
"""

import io
import re
import zipfile
from pathlib import Path

from wildsim.errors import DataError
from wildsim.tables.cells import UNCALCULATED

ErrorCells = dict[tuple[int, int], str]  # by row and column, from 0

_AS_TEXT = [
    # An xlsx cell of the type "error" becomes one of the type "text".
    (rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(["'])""", rb"\1str\2"),
    # So does a formula that no spreadsheet program has worked out.
    (
        rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f(?: [^>]*)?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>',
        rb'<c \1 t="str"><v>' + UNCALCULATED.encode() + b"</v></c>",
    ),
    # An ods cell has an empty value beside the error's text.
    (rb'office:string-value="" calcext:value-type="error"', b""),
]


def errors_as_text(path: Path) -> io.BytesIO:
    """Return a copy of an xlsx or ods file, in which each error is a cell of text."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as given, zipfile.ZipFile(copy, "w") as changed:
        for name in dict.fromkeys(given.namelist()):
            content = given.read(name)
            for pattern, replacement in _AS_TEXT if name.endswith(".xml") else ():
                content = re.sub(pattern, replacement, content)
            changed.writestr(name, content)
    copy.seek(0)
    return copy


def errors_in_xls(path: Path) -> dict[str, ErrorCells]:
    """Return the errors in each sheet of an xls file, by the sheet's name."""
    import xlrd

    try:
        sheets = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True).sheets()
    except Exception as error:  # A damaged file can raise nearly anything.
        raise DataError(f"{path}: not a readable workbook; save it as xlsx ({error})") from None
    return {
        sheet.name: {
            (row, column): xlrd.error_text_from_code.get(cell.value, "#N/A")
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row(row))
            if cell.ctype == xlrd.XL_CELL_ERROR
        }
        for sheet in sheets
    }
