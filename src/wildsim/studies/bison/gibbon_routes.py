"""Straighten the ridge between the two ways from Hayden to Gibbon.

Counts say how many bison reach Gibbon, but hardly whether they came directly or through Firehole.
So the other parameters make up for a change in the direct route's hazard, in proportion to that
hazard, whereas a linear whitening moves them in proportion to its logit. Shifting them by the
difference is a shear: it keeps volumes, and so the posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from wildsim.studies.bison import movement
from wildsim.studies.bison.names import ROUTES, TERMS
from wildsim.studies.bison.posterior import Point, Posterior, Quantities
from wildsim.studies.bison.records import Array, Records

_DIRECT = list(ROUTES).index("hayden_gibbon")


class GibbonRoutes(NamedTuple):
    columns: Array  # (terms,): where `Point.shared` holds the direct route's coefficients
    covariates: Array  # (steps of every winter, terms)
    projection: Array  # (terms, steps): the change of coefficients that best mimics one of hazards

    def excess(self, shared: Array) -> Array:
        """Return the coefficients that mimic the direct route's hazards, less its actual ones.

        The counts respond to the hazards. The result is defined only up to a constant.
        """
        coefficients = shared[self.columns]
        hazards = shared.__array_namespace__().logaddexp(0, self.covariates @ coefficients)
        return self.projection @ hazards - coefficients


def find_gibbon_routes(
    posterior: Posterior, mode: Point, found: Quantities, records: Records
) -> GibbonRoutes:
    """Return what is needed to straighten the ridge, worked out at the `mode`.

    `found` holds the quantities at the mode.
    """
    totals = np.asarray(found["herd_total"][:-1])
    terms = len(TERMS)
    units = np.tile(np.eye(terms)[:, None, None], (1, 1, len(ROUTES), 1))
    logits = movement.winter_logits(
        units, totals, records.years[:-1], records.days, records.snow, posterior.model.movement
    )
    covariates = logits[..., _DIRECT].reshape(terms, -1).T
    columns = posterior.slices["movement"].start + _DIRECT * terms + np.arange(terms)
    slopes = special.expit(covariates @ mode.shared[columns])[:, None] * covariates
    # A step is informative in proportion to the time that bison spend in Hayden during it.
    in_hayden = np.column_stack([totals[:, 0], np.asarray(found["distribution"])[:, :-1, 0]])
    weights = np.sqrt(in_hayden * np.diff(records.days, prepend=0)).ravel()
    return GibbonRoutes(
        columns, covariates, np.linalg.pinv(weights[:, None] * slopes, 1e-6) * weights
    )
