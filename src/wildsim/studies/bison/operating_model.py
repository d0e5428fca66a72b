"""Simulate two herds through summers and winters, and the surveys of them."""

import numpy as np

from wildsim import DataSet
from wildsim.studies.bison import demography, movement, surveys
from wildsim.studies.bison.estimands import estimands
from wildsim.studies.bison.names import MONTHS, ROUTES
from wildsim.studies.bison.records import MID_MONTH, Records, step_days
from wildsim.studies.bison.settings import Movement, Simulation

Quantities = dict[str, np.ndarray]


def data_set(
    design: Simulation, rng: np.random.Generator, scales: Movement, snow: np.ndarray
) -> DataSet:
    """Return one simulated data set, with the true value of each estimand."""
    truth, records = simulate(design, scales, snow, rng)
    return DataSet(records._asdict(), dict(zip(*estimands(truth, records.labels()), strict=True)))


def simulate(
    design: Simulation, scales: Movement, snow: np.ndarray, random: np.random.Generator
) -> tuple[Quantities, Records]:
    """Return the true parameters and states, and the records of them.

    `snow` is as `Records` holds it.
    """
    values = design.truth.model_dump() | {"movement": [design.truth.movement[r] for r in ROUTES]}
    truth = {name: np.array(value) for name, value in values.items()}
    flown = random.random((len(snow), len(MONTHS))) < design.flight_probability
    delay = random.integers(*design.flight_days, size=flown.shape, endpoint=True) - MID_MONTH
    days = np.array([step_days(winter) for winter in design.years[:-1]], float) + flown * delay

    shares = np.array(design.first_stage_shares)
    stages = [np.outer(design.first_totals, shares / shares.sum())]
    early = np.reshape(design.early_totals, (-1, 2))
    winters = []
    counts = []
    removed = []
    for k, year in enumerate(np.array(design.years[:-1])):
        totals = early[k] if k < len(early) else stages[-1].sum(axis=-1)
        steps = movement.winter_steps(truth, totals, year, days[k], snow[k], scales)
        path = movement.draw_winter(
            random, totals, steps, truth["movement_precision"], scales.offset
        )
        mean = surveys.expected_counts(path, scales.offset)
        winters.append(path)
        counts.append(surveys.draw_winter_counts(random, mean, truth["count_precision"]))
        if k >= len(early):
            removals, classes = _draw_removals(design, counts[-1][-1], random)
            northern = movement.northern_share(path[-1], scales.offset)
            left = demography.after_removals(
                stages[-1], demography.by_herd(removals, northern), classes
            )
            median = demography.project(left, truth)
            stages.append(random.lognormal(np.log(median), truth["process_sd"]))
            classified = round(design.removals_classified * removals.sum())
            removed.append((removals, random.multinomial(classified, classes)))

    truth["stages"] = np.array(stages)
    truth["distribution"] = np.array(winters)
    truth["herd_total"] = np.concatenate([early, truth["stages"].sum(axis=-1)])
    truth["boundary_total"] = movement.at_boundaries(truth["distribution"][:, -1])
    collared = np.outer(np.arange(len(snow)) >= len(early), design.collars)[:, None]
    return truth, Records(
        years=np.array(design.years),
        **_summer_surveys(design, truth, random),
        removals=np.array([totals for totals, _ in removed]),
        removal_classes=np.array([classes for _, classes in removed], float),
        days=days,
        snow=snow,
        winter_counts=np.where(flown[..., None], counts, np.nan),
        collars=surveys.draw_collars(
            random, collared, surveys.collar_shares(truth["distribution"], scales.offset)
        ).astype(float),
    )


def _draw_removals(
    design: Simulation, april_counts: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    shares = [random.uniform(*s) for s in (design.west_removal_share, design.north_removal_share)]
    removals = np.rint(april_counts[movement.BOUNDARY_PLACES] * shares)
    return removals, random.dirichlet(design.removal_classes)


def _summer_surveys(
    design: Simulation, truth: Quantities, random: np.random.Generator
) -> Quantities:
    totals = np.repeat(truth["herd_total"][..., None], design.summer_counts, axis=-1)
    seen = {"summer_counts": np.rint(random.normal(totals, truth["count_sd"])).clip(min=0)}
    shares = demography.survey_shares(truth["stages"], truth["mixed_share"])
    herd = truth["stages"].sum(axis=-1, keepdims=True)
    classified = design.classified_share * herd * shares["bachelors"][..., 1:]
    sizes = {"ground": np.repeat(classified, design.ground_surveys, axis=-1)}
    for survey, concentration in demography.CONCENTRATIONS.items():
        seen[survey] = surveys.draw_composition(
            random, sizes.get(survey, herd), shares[survey][:, :, None], truth[concentration]
        ).astype(float)
    return seen
