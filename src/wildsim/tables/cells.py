"""What a single cell says: a name, a year, a total, or nothing."""

import re
import unicodedata

Cell = str | float
"""Text, which is empty for a blank cell, or a number that a workbook stored as one."""

UNCALCULATED = "#uncalculated"  # stands for a formula that was saved without its value
_NOT_RECORDED = {"na", "n/a", "n.a.", "<na>", "nan", "null", "none", "nd", "missing", "."}
_NOT_RECORDED |= {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", UNCALCULATED}
_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt)( \D*)?|\D* total|all( ages| years| sexes)?"
    r"|both( sexes)?|combined"
)
_STATISTIC = re.compile(r"mean|average|avg|median|min|max|sd")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))


def text(cell: object) -> str:
    """Return a cell as text, in which a whole number has no decimal point."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def folded(cell: object) -> str:
    """Return a cell's text without the differences of case, width and spacing.

    Those differences carry no meaning, so labels are compared in this form.
    """
    plain = unicodedata.normalize("NFKC", text(cell).replace("½", ".5"))
    return " ".join(plain.translate(_DASHES).casefold().split())


def words(cell: object) -> str:
    """Return a name in folded form, without its punctuation or its unit in brackets."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[].*", "", folded(cell))))


def is_not_recorded(cell: object) -> bool:
    """Return whether a cell is marked as missing.

    A blank or a dash is not, since it may stand for zero.
    """
    return folded(cell) in _NOT_RECORDED or folded(cell) == "?"


def is_blank(cell: object) -> bool:
    """Return whether a cell is empty, or holds only one or two dashes."""
    return folded(cell) in ("", "-", "--")


def is_total(cell: object) -> bool:
    """Return whether a cell is the label of a total, such as "Total" or "All ages"."""
    return bool(_TOTAL.fullmatch(words(cell)))


def is_summary(cell: object) -> bool:
    """Return whether a cell labels a row or column that is computed from the others."""
    return is_total(cell) or bool(_STATISTIC.fullmatch(words(cell)))


def year(cell: object) -> int | None:
    """Return the year that a cell names, or None if it names none.

    A season, such as 2000/2001 or 2000-01, gives its first year.
    """
    label = folded(cell)
    if season := re.fullmatch(r"(\d{4}) ?[-/_] ?(\d{4}|\d{2})", label):
        first, second = season.groups()
        return int(first) if str(int(first) + 1).endswith(second) else None
    # Spreadsheets group a year's digits, and R puts an X before a year that names a column.
    if grouped := re.fullmatch(r"(?:x|y|year[ _]?)?([12])[,. ']?(\d{3})(?:[.,]0+)?", label):
        return int("".join(grouped.groups()))
    if short := re.fullmatch(r"year[ _]?(\d\d)", label):
        return int(short[1]) + (1900 if short[1] >= "40" else 2000)
    if re.fullmatch(r"\d{1,4}([.,]0+)?|\d[.,]\d+e\+?0*3", label):
        value = float(label.replace(",", "."))
        return int(value) if value.is_integer() else None
    return None
