"""Keep a slip in a label from splitting a group of replicates unnoticed."""

import re
import unicodedata
import warnings
from collections import defaultdict

import pandas as pd

_MOST_WARNINGS = 5  # for one column
_DIGITS = 12  # Numbers that agree to this many differ by rounding, as 0.3 and 0.1 + 0.2 do.
_SYNONYMS = {"t": "true", "f": "false"} | dict.fromkeys(
    ("", "na", "n/a", "#n/a", "<na>", "nan", "null"), ""
)


class AlikeLabels(UserWarning):
    """Two groups have labels that probably mean the same."""


def group_labels(column: pd.Series) -> pd.Series:
    """Return the labels with one form for each accented letter, and warn of any that look alike.

    Case can matter, as in `N` and `n`, so such labels are not joined.
    """
    labels = list(column.unique())
    composed = {one: unicodedata.normalize("NFC", one) for one in labels if isinstance(one, str)}
    by_meaning = defaultdict(list)
    for label in dict.fromkeys(composed.get(one, one) for one in labels):
        by_meaning[_meaning(label)].append(label.item() if hasattr(label, "item") else label)
    for alike in [labels for labels in by_meaning.values() if len(labels) > 1][:_MOST_WARNINGS]:
        warnings.warn(
            f"In the column {column.name!r}, {' and '.join(map(repr, alike))} differ only in case,"
            " spacing or form, but are separate groups. If they are one, spell them alike.",
            AlikeLabels,
            stacklevel=1,
        )
    changed = {label: one for label, one in composed.items() if label != one}
    return column.astype(object).replace(changed) if changed else column


def _meaning(label: object) -> str:
    """Return a label without its differences of spelling, or a number without its last digits."""
    plain = "".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
    if plain in _SYNONYMS:
        return _SYNONYMS[plain]
    try:
        number = float(plain)
    except ValueError:
        # A mark between two digits has a meaning, as in "1-2" and "0.5", and so has a sign.
        return re.sub(r"(?<=[^\W\d_])[-_.]+(?![\d.])|_", "", plain)
    if plain.lstrip("+-").isdecimal() and abs(number) >= 10**_DIGITS:
        return str(int(plain))  # A long identifier is exact.
    return f"{number:.{_DIGITS}g}"
