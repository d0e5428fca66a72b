"""Sexes and ages as people write them."""

import math
import re
from typing import NamedTuple

from wildsim.tables import folded, is_blank, is_not_recorded, is_total, words

UNKNOWN = "unknown"
TOTAL = "total"
ADULT = "adult"
POOLED = "all"  # the sex of a table that does not tell the sexes apart
ANTLERLESS = "antlerless"  # stands in place of a sex, for all females and the male young
SEXES = ("female", "male")

_ADULTS = {"female": "does?|sows?|cows?|hinds?|ewes?", "male": "bucks?|boars?|bulls?|stags?|rams?"}
_SEXES = {
    "female": f"f|females?|fem|{_ADULTS['female']}|♀",
    "male": f"m|males?|{_ADULTS['male']}|♂",
}
_UNKNOWN = r"u|unk\.?|(sex |age )?unknown( sex| age)?|unaged|unsexed|undetermined|not [as]\w+ed"
_NAMED_AGES = {
    0: r"cubs?|fawns?|calf|calves|pups?|kits?|lambs?|[cy]oy|(young|cubs?).of.the.year|< ?1",
    1: r"yearlings?|yrlg",
}
_AGE_GUESSES = {
    "0": r"j|juv\w*|young|c|hy|kalv|kalb|veau|faon",
    "1": r"y|sa|sub ?ad\w*|imm\w*",
    ADULT: r"a|ad|ahy|old(er)?",
}
_SEX_GUESSES = {
    "female": r"w|v|weib\w*|vrouw\w*|femelle|femmina|f[eê]mea|hembra|hon\w*|hunn?|naaras|samic\w",
    "male": r"m[aä]e?nn\w*|mâle|maschio|macho|han\w*|uros|sam[ei]+c",
}
_NUMBER = r"(\d+(?:[.,](?:0+|50*|25|75))?|[.,]5)"
_OR_OLDER = r" ?(?:\+|plus|p|(?:and|or|&) (?:older|over|up|above|more))"


class Ages(NamedTuple):
    """A range of ages in completed years. For a plus group, `last` is infinite."""

    first: int
    last: float

    def __str__(self) -> str:
        if self.last == math.inf:
            return f"{self.first}+"
        return f"{self.first}-{self.last:g}" if self.last > self.first else str(self.first)


Age = Ages | str
"""Ages, or one of UNKNOWN, TOTAL and ADULT."""

_BY_ANTLERS: dict[str, tuple[str, Age]] = {
    f"antlered( ({_SEXES['male']}|deer|elk))?": ("male", Ages(1, math.inf)),
    f"(antlerless|button) ({_SEXES['male']})": ("male", Ages(0, 0)),
    f"antlerless ({_SEXES['female']})": ("female", UNKNOWN),
    "antlerless( deer| elk)?": (ANTLERLESS, UNKNOWN),
}


def names_adults(label: str) -> bool:
    """Return whether the label is a word for the adults of one sex, such as cow.

    Such a word leaves the young out, where they have a name too.
    """
    return bool(re.fullmatch("|".join(_ADULTS.values()), folded(label)))


def parse_sex(label: str) -> str | None:
    """Return "female", "male", UNKNOWN or TOTAL for a label, or None if it cannot be read."""
    for sex, pattern in _SEXES.items():
        if re.fullmatch(pattern, folded(label).removesuffix(".")):
            return sex
    return TOTAL if folded(label) == "pooled" else _unspecific(label)


def parse_age(label: str) -> Age | None:
    """Return the `Ages` of a label, or UNKNOWN, TOTAL or ADULT; None if it cannot be read."""
    if found := _unspecific(label):
        return found
    # R writes the column 10+ as X10.
    label = re.sub(r"^x(\d+)\.$", r"\1+", folded(label)).replace("≥", ">=").replace("_", " ")
    label = re.sub(r"^(ages?|a|x)[ .]?(?=[\d<>])", "", label)
    label = re.sub(r"(?<=[\d+])[ -]?(years?|yrs?|yo|y)\b\.?([ -]olds?)?", "", label)
    for age, pattern in _NAMED_AGES.items():
        if re.fullmatch(pattern, label):
            return Ages(age, age)
    if re.fullmatch(r"\d([.,]\d+)?e[-+]0?[01]", label):
        label = f"{float(label.replace(',', '.')):g}"
    if re.fullmatch(rf"adults?([ ,(]+({_UNKNOWN})\)?)?|({_UNKNOWN}) adults?", label):
        return ADULT
    if match := re.fullmatch(_NUMBER, label):
        return Ages(_completed(match[1]), _completed(match[1]))
    if match := re.fullmatch(f"{_NUMBER}{_OR_OLDER}|>= ?{_NUMBER}", label):
        return Ages(_completed(match[1] or match[2]), math.inf)
    if match := re.fullmatch(f"> ?{_NUMBER}", label):
        return Ages(_completed(match[1]) + 1, math.inf)
    if match := re.fullmatch(f"{_NUMBER} ?(?:-|to) ?{_NUMBER}", label):
        first, last = map(_completed, match.groups())
        return Ages(first, last) if first <= last else None
    return None


def parse_class(label: str) -> tuple[str | None, Age] | None:
    """Return the sex and the age that a label names, or None if it cannot be read.

    The label is an age with or without a sex, such as `3`, `F3`, `male 2+` or `adult females`.
    Without one, the sex returned is None.
    """
    if (age := parse_age(label)) is not None:
        return None, age
    for pattern, group in _BY_ANTLERS.items():
        if re.fullmatch(pattern, words(label)):
            return group
    for sex, pattern in (_SEXES | {UNKNOWN: _UNKNOWN, ANTLERLESS: ANTLERLESS}).items():
        before = rf"(?:{pattern})(?:[ _.:,-]+|(?=[\d<>≥]))(?P<age>.+)"
        after = rf"(?P<age>.+?)(?:[ _:,-]+|(?<=[\d+]))(?:{pattern})"
        match = re.fullmatch(before, folded(label)) or re.fullmatch(after, folded(label))
        if match and (age := parse_age(match["age"])) is not None:
            return sex, age
    return None


def guess_age(label: str) -> str:
    """Return the age that a label too unclear to read most likely means, or UNKNOWN."""
    return _guess(label, _AGE_GUESSES)


def guess_sex(label: str) -> str:
    """Return the sex that a label too unclear to read most likely means, or UNKNOWN."""
    return _guess(label, _SEX_GUESSES)


def _guess(label: str, patterns: dict[str, str]) -> str:
    return next((k for k, one in patterns.items() if re.fullmatch(one, words(label))), UNKNOWN)


def _unspecific(label: str) -> str | None:
    if is_blank(label) or is_not_recorded(label) or re.fullmatch(_UNKNOWN, folded(label)):
        return UNKNOWN
    names_a_sex = any(re.search(rf"\b({p})\b", folded(label)) for p in _SEXES.values())
    return TOTAL if is_total(label) and not names_a_sex else None


def _completed(number: str) -> int:
    """Return an age in completed years, so that an animal shot at 1.5 years is a yearling."""
    return int(float(number[:12].replace(",", ".")))
