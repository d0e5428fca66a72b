"""Student's and Welch's tests, when two groups differ in variance and in size

Two groups of animals are weighed. The second group's mean is higher by `effect`, and its standard
deviation is `sd_ratio` times the first's. It has the share `second_share` of all the animals.
"""

import numpy as np
from scipy import special

import wildsim

FACTORS = {
    "animals": [20, 40, 80],
    "second_share": [0.25, 0.5, 0.75],
    "sd_ratio": [1, 3],
    "effect": [0, 0.5, 1, 2],
}


def simulate(settings, rng):
    second = round(settings.animals * settings.second_share)
    observed = {
        "first": rng.normal(0, 1, settings.animals - second),
        "second": rng.normal(settings.effect, settings.sd_ratio, second),
    }
    return wildsim.DataSet(observed, {"difference": settings.effect})


def t_test(observed, pooled):
    groups = observed["first"], observed["second"]
    sizes = np.array([len(group) for group in groups])
    variances = np.array([group.var(ddof=1) for group in groups])
    if pooled:
        df = sizes.sum() - 2
        se = np.sqrt(variances @ (sizes - 1) / df * (1 / sizes).sum())
    else:
        se = np.sqrt((variances / sizes).sum())
        df = se**4 / ((variances / sizes) ** 2 / (sizes - 1)).sum()
    value, reach = groups[1].mean() - groups[0].mean(), special.stdtrit(df, 0.975) * se
    p_value = 2 * special.stdtr(df, -abs(value) / se)
    return {"difference": wildsim.Estimate(value, se, value - reach, value + reach, p_value)}


ESTIMATORS = {
    "student": lambda observed: t_test(observed, pooled=True),
    "welch": lambda observed: t_test(observed, pooled=False),
}
