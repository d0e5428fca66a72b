"""The priors of one fit: Yellowstone's for its herds, and for others vague or scaled to data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wildsim.config import KeyedError, merge, require_known
from wildsim.studies.bison.records import Records
from wildsim.studies.bison.settings import Beta, Priors

BY_HERD = ("adult_survival", "calf_survival", "birth_rate", "early_total", "first_total")
_COUNT_CV = 0.07  # the median of count_sd's prior, as a share of the mean count
_FIELDS = {"mean", "sd", "median", "log_sd"}
_FAR = 3  # log SDs between a prior's median and the counts


def layered(layers: Sequence[Mapping[str, Any]], herds: Sequence[str]) -> dict[str, Any]:
    """Merge the layers of priors, so that later layers change earlier ones.

    A prior that differs by herd may be given as one for all herds, as a list, or by the herds'
    names. It is returned as a list.
    """
    merged = merge(layers)
    for name in BY_HERD:
        values: list[Any] = [None] * len(herds)
        for given in (layer[name] for layer in layers if layer.get(name) is not None):
            changes = _each_herd(name, given, herds)
            values = [
                merge([{name: old}, new])[name] if new else old
                for old, new in zip(values, changes, strict=True)
            ]
        merged[name] = values
    return merged


def _each_herd(name: str, given: Any, herds: Sequence[str]) -> list[dict[str, Any]]:
    if isinstance(given, dict) and not given.keys() <= _FIELDS:
        named = {str(herd).lower(): prior for herd, prior in given.items()}
        require_known("herd", named, herds, name)
        return [{name: named[herd]} if herd in named else {} for herd in herds]
    if not (isinstance(given, list) and any(isinstance(one, list | dict) for one in given)):
        return [{name: given}] * len(herds)
    if len(given) != len(herds):
        cause = f"has {len(given)} priors, but the herds are: {', '.join(herds)}"
        raise KeyedError((name,), f"{cause}. Give one for all, or one for each by its name")
    return [{name: prior} for prior in given]


def scaled_to(records: Records) -> dict[str, Any]:
    """Return wide priors for the totals and for `count_sd`, scaled to the numbers counted."""

    def about(sizes: np.ndarray) -> list[dict[str, float]]:
        return [{"median": float(f"{size:.2g}"), "log_sd": 1} for size in sizes]

    means = mean_counts(records)
    return {
        "first_total": about(_first_counts(records)),
        "early_total": about(means),
        "count_sd": about(_COUNT_CV * means.mean(keepdims=True))[0],
    }


def mean_counts(records: Records) -> np.ndarray:
    return np.nanmean(records.summer_counts, axis=(0, 2)).clip(min=1)


def refuse_far_from_counts(priors: Priors, records: Records, herds: Sequence[str]) -> None:
    """Raise KeyedError if the prior of a herd's first total is far from its first count."""
    for herd, prior, count in zip(herds, priors.first_total, _first_counts(records), strict=True):
        if abs(np.log(count / prior.median)) > _FAR * prior.log_sd + 1:
            cause = (
                f"a median of {prior.median:,.0f} is far from the {count:,.0f} counted in {herd}"
            )
            raise KeyedError(("first_total",), f"{cause}; null scales it to the counts")


def with_collars(priors: Priors, fates: np.ndarray) -> Priors:
    """Return the priors with adult survival updated by the fates of collared animals.

    `fates` is (herds, 2): years survived, and deaths. A Beta prior is conjugate to them.
    """
    shapes = np.array([prior.shapes for prior in priors.adult_survival]) + fates
    updated = [
        Beta.model_validate(own.tolist()) if fate.any() else prior
        for own, fate, prior in zip(shapes, fates, priors.adult_survival, strict=True)
    ]
    return priors.model_copy(update={"adult_survival": tuple(updated)})


def _first_counts(records: Records) -> np.ndarray:
    """Return each herd's first count once stages are followed, or else its mean count."""
    staged = records.summer_counts[-len(records.ground) :].swapaxes(0, 1)
    made = [counts[~np.isnan(counts)] for counts in staged]
    return np.array(
        [
            max(m[0], 1) if len(m) else mean
            for m, mean in zip(made, mean_counts(records), strict=True)
        ]
    )
