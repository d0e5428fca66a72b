"""The log posterior density, on unbounded coordinates and up to a constant."""

import math
from typing import NamedTuple

import numpy as np

from wildsim.jax_backend import jax, jnp
from wildsim.studies.bison import demography, densities, movement, surveys
from wildsim.studies.bison.densities import GammaMap
from wildsim.studies.bison.names import ROUTES
from wildsim.studies.bison.records import Array, Records
from wildsim.studies.bison.settings import Beta, HerdModel

Quantities = dict[str, Array]


class Point(NamedTuple):
    shared: Array  # the parameters and the July states; see `Posterior.unpack`
    innovations: Array  # (winters, months * areas); no winters without the movement model


class Posterior:
    """A model's posterior density, for any records that have the shapes of `like`."""

    def __init__(self, model: HerdModel, like: Records) -> None:
        self.model = model
        priors = model.priors
        stage_years = len(like.ground)
        early_years = len(like.years) - len(like.ground)
        betas = [*priors.adult_survival, *priors.calf_survival, *priors.birth_rate]
        # Emigration has a prior only if the model has emigration.
        betas += [priors.male_share, *[priors.emigration] * model.emigrates]
        self.rate_shapes = np.array([prior.shapes for prior in betas]).T
        herds = len(model.herds)
        self.rates = slice(0, len(betas))  # where `Point.shared` holds the vital rates' logits
        # The ridge holds the positions of each herd's adult survival, and of any emigration.
        self.ridge = np.array([*range(herds), *[len(betas) - 1] * model.emigrates])

        self.spreads = ["process_sd", "count_sd"]  # These have log-normal priors.
        self._shares: dict[str, tuple[int, ...]] = {}  # These have Beta priors.
        start = {
            "rates": np.log(self.rate_shapes[0] / self.rate_shapes[1]),
            "removal_shares": np.zeros((*like.removal_classes.shape[:-1], 2)),
        }
        if model.overdispersed:
            self.spreads += demography.CONCENTRATIONS.values()
        self._shares["mixed_share"] = (herds,) if model.overdispersed else (stage_years, herds)
        if isinstance(priors.sightability, Beta):
            self._shares["sightability"] = ()
        if model.joint:
            self.spreads += ["movement_precision", "count_precision"]
            self._shares["monthly_survival"] = ()
            start["movement"] = np.tile(priors.movement_mean, (len(ROUTES), 1))
            start["early_totals"] = np.tile(_log_medians(priors.early_total)[0], (early_years, 1))
        elif like.by_boundary:
            self._shares["northern_share"] = (stage_years - 1,)
        shares = np.array(priors.first_stage_shares)
        medians, self._first_sd = _log_medians(priors.first_total)[..., None]
        self._first_stages = medians + np.log(shares / shares.sum())
        start["stages"] = np.tile(self._first_stages, (stage_years, 1, 1))
        start |= {name: np.log(getattr(priors, name).median) for name in self.spreads}
        start |= {name: np.zeros(shape) for name, shape in self._shares.items()}

        ends = np.cumsum([part.size for part in start.values()])
        self._shapes = {name: part.shape for name, part in start.items()}
        self.slices = {
            name: slice(end - math.prod(shape), end)
            for (name, shape), end in zip(self._shapes.items(), ends, strict=True)
        }
        self.start = Point(
            np.concatenate([part.ravel() for part in start.values()]),
            np.zeros((len(like.days) if model.joint else 0, movement.REACHABLE.size)),
        )

    def unpack(self, shared: Array) -> Quantities:
        return {name: shared[at].reshape(self._shapes[name]) for name, at in self.slices.items()}

    def log_density(self, point: Point, records: Records) -> tuple[Array, Quantities]:
        """Return the log density, and the point's parameters and states on their natural scales."""
        free = self.unpack(point.shared)
        found = {name: jnp.exp(free[name]) for name in [*self.spreads, "stages"]}
        found |= {name: jax.nn.sigmoid(free[name]) for name in self._shares}
        log_shares = jax.nn.log_softmax(jnp.insert(free["removal_shares"], 0, 0, axis=-1))
        found["herd_total"] = found["stages"].sum(axis=-1)
        # A flat Dirichlet prior's Jacobian adds one to each count.
        total = self._priors(free) + ((records.removal_classes + 1) * log_shares).sum()
        if self.model.joint:
            found["movement"] = free["movement"]
            found["herd_total"] = jnp.concat([jnp.exp(free["early_totals"]), found["herd_total"]])
            winters, found["distribution"] = self._winters(found, point.innovations, records)
            april = found["distribution"][:, -1]
            found["boundary_total"] = movement.at_boundaries(april)
            northern = movement.northern_share(april, self.model.movement.offset)
            found["northern_share"] = northern[-len(records.removals) :]
            total += winters + self._winter_surveys(found, records)
        removals = records.removals
        shares = jnp.exp(log_shares)
        found["removal_shares" if records.by_boundary else "herd_removal_shares"] = shares
        if records.by_boundary:
            removals = demography.by_herd(removals, found["northern_share"])
            shares = shares[:, None]
        found["left"] = demography.after_removals(found["stages"][:-1], removals, shares)
        total += self.rate_log_density(free["rates"], found) + self._summer_surveys(found, records)
        if not self.model.overdispersed:
            found["yearly_mixed_share"] = found.pop("mixed_share")
        return total, found | self.vital_rates(free["rates"])

    def rate_log_density(self, logits: Array, found: Quantities) -> Array:
        """Return the sum of the only terms of the log density that hold the vital rates.

        Those are the rates' priors and the yearly transitions.
        """
        median = demography.project(found["left"], self.vital_rates(logits))
        errors = densities.normal(jnp.log(found["stages"][1:] / median), 0, found["process_sd"])
        return errors.sum() + densities.logit_beta(logits, *self.rate_shapes).sum()

    def vital_rates(self, logits: Array) -> Quantities:
        rates = jax.nn.sigmoid(logits)
        herds = len(self.model.herds)
        names = ("adult_survival", "calf_survival", "birth_rate")
        found = dict(zip(names, rates[: 3 * herds].reshape(3, herds), strict=True))
        return found | dict(zip(("male_share", "emigration"), rates[3 * herds :], strict=False))

    def _priors(self, free: Quantities) -> Array:
        priors = self.model.priors
        spreads = jnp.stack([free[name] for name in self.spreads])
        terms = [
            densities.normal(spreads, *_log_medians([getattr(priors, n) for n in self.spreads])),
            densities.normal(free["stages"][0], self._first_stages, self._first_sd),
            *(densities.logit_beta(free[n], *getattr(priors, n).shapes) for n in self._shares),
        ]
        if self.model.joint:
            mean, sd = np.array([priors.movement_mean, priors.movement_sd])
            terms.append(densities.normal(free["movement"], mean, sd))
            terms.append(densities.normal(free["early_totals"], *_log_medians(priors.early_total)))
        return sum(term.sum() for term in terms)

    def _summer_surveys(self, found: Quantities, records: Records) -> Array:
        counts = records.summer_counts
        totals = found["herd_total"][..., None]
        seen = totals * found.get("sightability", self.model.priors.sightability)
        spread = found["count_sd"] * np.array(self.model.count_scales)[:, None]
        flights = densities.normal(jnp.nan_to_num(counts), seen, spread)
        total = jnp.where(jnp.isnan(counts), 0, flights).sum()
        shares = demography.survey_shares(found["stages"], found["mixed_share"])
        for survey, concentration in demography.CONCENTRATIONS.items():
            total += densities.composition(
                getattr(records, survey), shares[survey][:, :, None], found.get(concentration)
            ).sum()
        return total

    def _winters(
        self, found: Quantities, innovations: Array, records: Records
    ) -> tuple[Array, Array]:
        """Return the innovations' log density, and the numbers of animals that they give.

        The numbers are (winters, months, areas).
        """
        scales = self.model.movement
        totals = found["herd_total"][:-1]
        steps = movement.winter_steps(
            found, totals, records.years[:-1], records.days, records.snow, scales
        )
        rate = (found["movement_precision"] / steps.months)[..., None]
        innovations = innovations.reshape(-1, *movement.REACHABLE.shape)
        log_levels = GammaMap.log_level(innovations)

        def advance(animals: Array, month: tuple) -> tuple[Array, tuple]:
            reachable, survival, moving, rate, innovation, log_level = month
            mean = movement.move(animals, survival, moving) + scales.offset
            # An area that cannot yet be reached has an innovation that nothing depends on.
            shape = jnp.where(reachable, rate * mean, 1)
            x = GammaMap.log_value(innovation, log_level, shape)
            animals = jnp.where(reachable, jnp.exp(x) / rate, 0)
            return animals, (animals, shape, x)

        by_winter = (steps.survival, steps.moving, rate, innovations, log_levels)
        months = (movement.REACHABLE, *(array.swapaxes(0, 1) for array in by_winter))
        _, (animals, shape, x) = jax.lax.scan(advance, totals @ movement.SUMMER_RANGE, months)
        density = GammaMap.log_density(months[-2], months[-1], shape, x)
        return density.sum(), animals.swapaxes(0, 1)

    def _winter_surveys(self, found: Quantities, records: Records) -> Array:
        animals = found["distribution"]
        counts = records.winter_counts
        offset = self.model.movement.offset
        flights = densities.poisson_gamma(
            jnp.nan_to_num(counts),
            surveys.expected_counts(animals, offset),
            found["count_precision"],
        )
        collars = records.collars * jnp.log(surveys.collar_shares(animals, offset))
        return jnp.where(jnp.isnan(counts), 0, flights).sum() + collars.sum()


def _log_medians(priors: tuple | list) -> np.ndarray:
    """Return the means and the standard deviations of log-normal priors' logarithms."""
    return np.array([(math.log(prior.median), prior.log_sd) for prior in priors]).T
