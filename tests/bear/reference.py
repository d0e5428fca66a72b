"""The objective of docs/bear.md in plain NumPy, for many parameter vectors at once."""

import numpy as np
from scipy.special import logit, xlogy


def project(design, terms, parameters):
    """Abundance and harvest (vectors, years, sexes, ages), and the coefficients by name."""
    years, sexes, ages = design.shape
    births = years - design.youngest_hunted_age
    sizes = np.exp(parameters[:, : births + (ages - 1) * sexes])
    coefficients = dict(zip([t.name for t in terms], parameters[:, -len(terms) :].T, strict=True))
    effects = np.zeros((len(terms), 2, *design.shape))
    for k, term in enumerate(terms):
        effects[k, int(term.on_survival)] = term.by_class + np.asarray(term.by_year)[..., None]
    cloglog, offset = np.tensordot(parameters[:, -len(terms) :], effects, 1).swapaxes(0, 1)
    rate = (1 - np.exp(-np.exp(cloglog))) * design.hunted
    survival = 1 / (1 + np.exp(-logit(design.survival) - offset))

    abundance = np.zeros_like(rate)
    abundance[:, :births, :, 0] = sizes[:, births - 1 :: -1, None] * design.cub_shares
    abundance[:, 0, :, 1:] = sizes[:, births:].reshape(-1, ages - 1, sexes).swapaxes(1, 2)
    for year in range(years - 1):
        survivors = (abundance * (1 - rate) * survival)[:, year]
        abundance[:, year + 1, :, 1:] = survivors[..., :-1]
        abundance[:, year + 1, :, -1] += survivors[..., -1]
    return abundance, abundance * rate, coefficients


def objective(design, terms, observed, weight, parameters, precision=0):
    """`observed` is one data set. Complex parameters are allowed, for exact first derivatives."""
    abundance, harvest, coefficients = project(design, terms, parameters)
    counted = design.hunted & ~np.isnan(observed["harvest"])
    count, harvest = np.where(counted, observed["harvest"], 0), harvest * counted
    reported = harvest
    if "log_yearling_reporting" in coefficients:
        log_reporting = coefficients["log_yearling_reporting"][:, None, None, None]
        reported = harvest * np.exp(log_reporting * (design.ages == 1))
        group = 3 if "unaged" in observed else (2, 3)
        total = reported.sum(group, keepdims=True)
        reported = reported * harvest.sum(group, keepdims=True) / np.where(total == 0, 1, total)

    def misfit(counts, expected):
        logs = np.log(np.where(counts > 0, expected, 1))
        return (xlogy(counts, counts) - counts * logs - counts).reshape(len(logs), -1).sum(1)

    value = harvest.sum((1, 2, 3)) + misfit(count, reported)
    for name, axes in {"unaged": 3, "unsexed": 2, "unknown": (2, 3)}.items():
        if name in observed:
            value += misfit(np.nan_to_num(observed[name]), harvest.sum(axes))
    surveyed = abundance[:, [design.years.index(year) for year in design.survey_years]]
    surveyed = surveyed[..., design.youngest_surveyed_age :].sum((2, 3))
    value += weight / 2 * (((observed["survey"] - surveyed) / observed["survey_se"]) ** 2).sum(1)
    return value + (precision * parameters**2).sum(1) / 2


def gradient(function, point):
    """A finite difference with an imaginary step, which has no rounding error."""
    return function(point + 1e-30j * np.eye(len(point))).imag / 1e-30


def hessian_times(function, point, direction, step=1e-5):
    ahead, behind = (gradient(function, point + side * step * direction) for side in (1, -1))
    return (ahead - behind) / (2 * step)


def unpadded(model):
    """The positions of the real parameters among the kernel's."""
    return np.r_[: model.sizes, model.first_coefficient : model.parameters]


def hessian_of(solution):
    keep = unpadded(solution.model)
    upper = np.triu(solution.problem.derivatives.hessian)[np.ix_(keep, keep)]
    return upper + np.triu(upper, 1).T
