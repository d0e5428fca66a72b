"""Decode a text file and split it into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from wildsim.errors import DataError
from wildsim.tables.options import Notes

DELIMITERS = (",", ";", "\t", "|", " ")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


def decode(path: Path, encoding: str | None, notes: Notes) -> str:
    """Return a file's text. Its encoding is that of its byte-order mark, or given, or guessed."""
    raw = path.read_bytes()
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or encoding or _detect(path, raw, notes)
    try:
        content = raw.decode(encoding)
    except LookupError:
        raise DataError(f"--encoding: unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise DataError(f"{path}: not {encoding} text; name its own with --encoding") from None
    if "\0" in content:
        raise DataError(f"{path}: not a text table, a workbook or a Parquet file")
    return _INVISIBLE.sub("", content)


def split(path: Path, content: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line that each row starts on, and its cells. Empty rows are skipped."""
    lines = io.StringIO(content, newline=None)
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    line = 1
    try:
        for row in reader:
            # An unclosed quote would swallow the rows below it.
            if reader.line_num > line + 1 and _holds_rows(row, delimiter):
                raise csv.Error("a quotation mark is not closed")
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{path}, line {line}: {error}") from None


def _holds_rows(row: list[str], delimiter: str) -> bool:
    later_lines = [line for cell in row for line in cell.splitlines()[1:]]
    like_rows = [line.count(delimiter) >= max(len(row) - 1, 1) for line in later_lines if line]
    return bool(like_rows) and all(like_rows)


def _detect(path: Path, raw: bytes, notes: Notes) -> str:
    if b"\0" not in raw:
        try:
            raw.decode("utf-8")
        except UnicodeDecodeError:
            pass
        else:
            return "utf-8"
    # A table has too few words for statistics to tell Western code pages apart.
    western = not re.search(rb"[\x80-\xff]{3}|[\0\x81\x8d\x8f\x90\x9d]", raw)
    if western:
        encoding = "cp1252"
    elif match := charset_normalizer.from_bytes(raw).best():
        encoding = match.encoding
    else:
        cause = "not a text table, a workbook or a Parquet file; if it is text, give --encoding"
        raise DataError(f"{path}: {cause}")
    notes.facts.append(f"{path}: read as {encoding}. If names look wrong, give --encoding.")
    return encoding
