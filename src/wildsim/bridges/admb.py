"""Read what an ADMB program wrote ("An Introduction to AD Model Builder", chapter 1)."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wildsim.study import (
    HESSIAN_NOT_PD,
    NOT_CONVERGED,
    OK,
    Estimate,
    Fit,
    Key,
    NamedArray,
    ProgramError,
)

_HEADER = r"Objective function value = *(\S+) +Maximum gradient component = *(\S+)"


@dataclass(frozen=True)
class AdmbFit(Fit):
    """A `Fit` that also holds all that the .par file and the .cor file say.

    Attributes:
        parameters: The parameters by name, as flat arrays.
        correlation: The estimates' correlations, in their order, or None without a .cor file.
    """

    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    correlation: NamedArray | None = None


def read_admb(
    stem: str | Path, years: Mapping[str, Iterable[int]] | None = None, max_gradient: float = 0.01
) -> AdmbFit:
    """Read ADMB's files `stem`.par, .std and .cor, and return them as a `Fit`.

    Without a .std file, the status is hessian_not_pd.

    Args:
        years: The years of each vector that has them, by its name. Any other vector gives name[1],
            name[2] and so on.
        max_gradient: A larger gradient means not_converged. The default is wildsim's own choice.
    """
    par, std, cor = (Path(f"{stem}.{ending}") for ending in ("par", "std", "cor"))
    first, _, rest = par.read_text(errors="replace").partition("\n")
    if not (header := re.search(_HEADER, first)):
        raise ProgramError(f"{par.name}, line 1: this is not the header of an ADMB .par file")
    objective = _number(header[1])
    gradient = abs(_number(header[2]))
    blocks = re.findall(r"# *(\S+?):([^#]*)", rest)
    parameters = {name: np.array(list(map(_number, text.split()))) for name, text in blocks}
    rows = _rows(std)
    labels = [label for label, *_ in rows]
    keys = _keys(labels, years or {})
    estimates: dict[Key, Estimate] = {}
    for name in dict.fromkeys(labels):
        own = [
            (key, value, se)
            for key, (label, value, se, *_) in zip(keys, rows, strict=True)
            if label == name
        ]
        values = np.array([value for _, value, _ in own])
        # The .std file has only five digits.
        exact = parameters.get(name, values)
        if exact.shape == values.shape and np.allclose(exact, values, rtol=1e-4, atol=0):
            values = exact
        estimates |= {k: Estimate(float(x), se) for (k, _, se), x in zip(own, values, strict=True)}

    status = OK
    reason = None
    if not rows or not all(math.isfinite(se) for _, _, se, *_ in rows):
        status = HESSIAN_NOT_PD
        reason = f"ADMB wrote no standard deviations in {std.name}"
    elif not (gradient <= max_gradient and math.isfinite(objective)):
        status = NOT_CONVERGED
        reason = f"the largest gradient is over {max_gradient:g}"
    correlation = _correlation(_rows(cor), keys)
    return AdmbFit(estimates, status, reason, objective, None, gradient, parameters, correlation)


def _rows(file: Path) -> list[tuple]:
    """Return each row of a .std or .cor file: name, value, SD and any correlations."""
    rows = []
    for number, line in enumerate(file.read_text().splitlines() if file.exists() else [], 1):
        if (words := line.split()) and words[0].isdigit():
            if len(words) < 4:
                raise ProgramError(f"{file.name}, line {number}: cut short")
            rows.append((words[1], *map(_number, words[2:])))
    return rows


def _keys(names: list[str], years: Mapping[str, Iterable[int]]) -> list[Key]:
    labels: dict[str, list] = {}
    for name in dict.fromkeys([*names, *years] if names else []):
        count = names.count(name)
        if name in years:
            labels[name] = [(name, int(year)) for year in years[name]]
            if len(labels[name]) != count:
                raise ProgramError(f"{name} has {count} values, but {len(labels[name])} years")
        else:
            labels[name] = [f"{name}[{k + 1}]" for k in range(count)] if count > 1 else [name]
    return [labels[name].pop(0) for name in names]


def _correlation(rows: list[tuple], keys: list[Key]) -> NamedArray | None:
    """Return the correlation matrix in the rows of a .cor file, or None if they hold none.

    Random effects are in the .std file and not in this one, so `keys` may not match its rows.
    """
    if not rows or any(len(row) != k + 4 for k, row in enumerate(rows)):
        return None
    matrix = np.zeros((len(rows), len(rows)))
    for k, row in enumerate(rows):
        matrix[k, : k + 1] = matrix[: k + 1, k] = row[3:]
    names = _keys([row[0] for row in rows], {}) if len(rows) != len(keys) else keys
    labels = [name if isinstance(name, str) else f"{name[0]}[{name[1]}]" for name in names]
    return NamedArray(matrix, [labels, labels])


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:  # Windows writes NaN as -1.#IND or 1.#QNAN.
        return math.nan
