"""Herds by other names and in other numbers than Yellowstone's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

pytest.importorskip("numpyro")

from tests.studies.bison.test_posterior import log_beta, quickly, survey_density
from tests.support import study
from wildsim.errors import DataError, SettingsError
from wildsim.jax_backend import jax
from wildsim.studies.bison.forecast import default_removals, later_julys, next_july
from wildsim.studies.bison.hindcast import Hindcast, crps
from wildsim.studies.bison.posterior import Point, Posterior
from wildsim.studies.bison.rows import DATA
from wildsim.studies.bison.saved import SavedFit

SIZES, YEARS = {"Ridge": 400, "River": 100, "Park 3": 40}, range(2010, 2016)
SHARES = np.array([0.2, 0.1, 0.4, 0.1, 0.2])
STAGES = "calves,yearling_females,adult_females,yearling_males,adult_males"


def plans(folder, fit=None, **texts):
    rows = [(year, herd, size) for year in YEARS for herd, size in SIZES.items()]
    tables = {
        "summer_counts": ["year,herd,count", *(f"{y},{h},{n}" for y, h, n in rows)],
        "ground": [f"year,herd,{STAGES}", *(f"{y},{h},4,2,8,2,3" for y, h, _ in rows)],
        "removals": ["winter,herd,removed,calves,females,males"],
    }
    tables["removals"] += [f"{y},{h},{n // 10},1,1,2" for y, h, n in rows]
    for name, lines in (tables | {k: [*tables.get(k, []), v] for k, v in texts.items()}).items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    files = {name: str(folder / f"{name}.csv") for name in {*tables, *texts}}
    return planned({"tables": files, **(fit or {})})


def planned(fit):
    defined = study("bison", fits={"own": fit}, run_fits=["own"], simulation_study=False)
    assert not defined.scenarios
    return {name: one.options["plan"] for name, one in defined.analyses.items()}


def test_one_herds_rows_give_one_herd_of_its_own_size(tmp_path):
    files = {name: tmp_path / f"{name}.csv" for name in ("summer_counts", "ground")}
    for name, path in files.items():
        pd.read_csv(DATA / f"{name}.csv").query("herd == 'northern'").to_csv(path, index=False)
    plan = planned(
        {"tables": {k: str(v) for k, v in files.items()} | {"removals": str(DATA / "removals.csv")}}
    )["own"]
    assert plan.model.herds == ("northern",)
    assert not plan.model.emigrates
    assert plan.model.priors.first_total[0].median == 880
    assert plan.data.records.removals[4].tolist() == [267 + 1459]
    assert "all are taken from northern" in plan.data.warnings[0]


def test_removals_after_the_last_count_are_not_passed_over_in_silence(tmp_path):
    total = sum(size // 10 for size in SIZES.values())
    assert (
        f"has {total} removals in the winter of {YEARS[-1]}"
        in plans(tmp_path)["own"].data.warnings[0]
    )


def test_priors_follow_the_counts_and_take_names_and_collars(tmp_path):
    fit = {"priors": {"birth_rate": {"River": [3, 5]}}, "emigration": ["river", "RIDGE"]}
    fates = "year,herd,collared,died\n2010,Ridge,20,1\n2011,Ridge,30,2\n1990,Ridge,9,9"
    model = plans(tmp_path, fit, survival=fates)["own"].model
    assert model.herds == ("river", "ridge", "park 3")
    assert [prior.median for prior in model.priors.first_total] == [100, 400, 40]
    assert_allclose([p.shapes for p in model.priors.birth_rate], [(3, 5), (1, 1), (1, 1)])
    assert_allclose([p.shapes for p in model.priors.adult_survival], [(8, 2), (55, 5), (8, 2)])
    assert_allclose(model.count_scales, np.array([100, 400, 40]) / 180)


@pytest.mark.parametrize(
    ("fit", "texts", "message"),
    [
        (
            {},
            {"ground": "2012,Rigde,1,1,1,1,1"},
            "line 20.*unknown herd 'rigde'; did you mean 'ridge'",
        ),
        ({}, {"summer_counts": "2012,Lake,9"}, "ground.csv has no row for 'lake'"),
        ({}, {"survival": "year,herd,collared,died\n2010,Ridge,2,3"}, "3 died of 2"),
        ({"emigration": ["ridge", "lake"]}, {}, "emigration names an unknown herd 'lake'"),
        ({"priors": {"birth_rate": [[1, 1], [1, 1]]}}, {}, "has 2 priors, but the herds are"),
        ({"priors": {"first_total": {"median": 29000}}}, {}, "far from the 400 counted in ridge"),
    ],
)
def test_no_herd_is_invented(tmp_path, fit, texts, message):
    with pytest.raises((DataError, SettingsError), match=message):
        plans(tmp_path, fit, **texts)


def test_the_log_density_of_three_herds_is_scipys(tmp_path):
    fit = {"emigration": ["ridge", "river"], "priors": {"sightability": [9, 3]}}
    plan = plans(tmp_path, fit)["own"]
    records, priors = plan.data.records, plan.model.priors
    posterior = Posterior(plan.model, records)

    def plain(q):
        betas = {"adult_survival": (8, 2), "emigration": (1, 9), "sightability": (9, 3)}
        betas |= dict.fromkeys(["calf_survival", "birth_rate", "male_share", "mixed_share"], (1, 1))
        total = sum(log_beta(q[name], *shapes) for name, shapes in betas.items())
        for name in posterior.spreads:
            prior = getattr(priors, name)
            total += stats.norm.logpdf(np.log(q[name] / prior.median), 0, prior.log_sd)
        first = np.outer([400, 100, 40], priors.first_stage_shares)
        total += stats.norm.logpdf(np.log(q["stages"][0] / first)).sum()
        seen, spread = q["sightability"] * q["stages"].sum(-1), q["count_sd"] * first.sum(1) / 180
        total += stats.norm.logpdf(records.summer_counts[..., 0], seen, spread).sum()
        total += sum(survey_density(q, records, *at) for at in np.ndindex(6, 3))
        for j, before in enumerate(q["stages"][:-1]):
            r, male = q["herd_removal_shares"][j], q["male_share"]
            total += (stats.multinomial.logpmf([1, 1, 2], 4, r) + np.log(r).sum(axis=1)).sum()
            classes = np.add.reduceat(before, [0, 1, 3], axis=1)
            f = (records.removals[j, :, None] * r / classes)[:, [0, 1, 1, 2, 2]]
            n = (before * (0.01 + 0.02 * np.log1p(np.exp((0.99 - f) / 0.02)))).T
            a, c, b = q["adult_survival"], q["calf_survival"] * n[0], q["birth_rate"]
            made = np.transpose(
                [a * b * n[2], c * (1 - male), a * (n[1] + n[2]), c * male, a * (n[3] + n[4])]
            )
            made += np.outer([-1, 1, 0], q["emigration"] * made[0])
            total += stats.norm.logpdf(np.log(q["stages"][j + 1] / made), 0, q["process_sd"]).sum()
        return total

    log_density, random = (
        quickly(posterior.log_density, posterior.start, records),
        np.random.default_rng(1),
    )
    points = [
        Point(random.normal(posterior.start.shared, 0.3), posterior.start.innovations)
        for _ in range(3)
    ]
    ours, found = zip(
        *(jax.device_get(log_density(point, records)) for point in points), strict=True
    )
    assert_allclose(np.diff(ours), np.diff(list(map(plain, found))), rtol=0, atol=1e-4)


def still(plan):
    """A posterior that is certain that nothing is born or dies."""
    stages = np.outer(list(SIZES.values()), SHARES)[None]
    values = dict.fromkeys(["adult_survival", "calf_survival"], np.ones(3))
    values |= {"birth_rate": np.full(3, 1e-12), "male_share": 0.5, "process_sd": 0, "count_sd": 9}
    values |= {"stages": stages, "herd_total": stages.sum(axis=-1)}
    chains = {k: np.broadcast_to(v, (1, 2000, *np.shape(v))) for k, v in values.items()}
    return SavedFit("own", plan.model, plan.data.records, chains, {}, None, 0, "ok", "")


def test_a_hindcast_sees_the_later_removals_but_not_the_later_counts(tmp_path, settings):
    found = plans(tmp_path, {"hindcast": 1, "priors": {"sightability": 0.5}})
    whole, earlier = still(found["own"]), still(found[found["own"].earlier])
    assert earlier.records.years[-1] == 2014
    random = np.random.default_rng(1)
    totals = later_julys(earlier, whole.records, settings.forecast, random)
    assert_allclose(totals.mean(axis=0), [[360, 90, 36]], rtol=0.002)
    table = Hindcast(whole, earlier, settings.forecast, random).table
    assert_allclose(table.forecast, [180, 45, 18], rtol=0.01)
    assert_allclose(
        table.upper - table.forecast, 1.96 * 9 * np.array([400, 100, 40]) / 180, rtol=0.1
    )
    assert not table.covered.any()
    untouched = replace(whole, records=whole.records._replace(removals=np.zeros((5, 3))))
    assert_allclose(next_july(untouched, settings.forecast, 54, random)[0][0], [360, 90, 36])


def test_the_score_is_that_of_a_normal_forecast():
    draws, z = stats.norm.ppf(np.linspace(0, 1, 20001)[1:-1], 5, 2), 1.5
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert crps(draws, 8) == pytest.approx(exact, rel=1e-3)


def test_removals_to_forecast_suit_the_herd():
    assert default_removals(4628) == [0, 500, 1000, 1500]
    assert default_removals(180) == [0, 20, 40, 60]
