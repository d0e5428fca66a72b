"""One short seeded run, from the example's simulated tables to the report."""

import numpy as np
import pandas as pd
import pytest
import yaml

from tests import toy
from tests.support import ROOT, snakemake, table

xarray = pytest.importorskip("xarray")
# As in the simulation study, and not scaled to the counts, so that both share a compilation.
SIZES = {
    "first_total": [{"median": 2900}, {"median": 900}],
    "early_total": [{"median": 2200}, {"median": 1200}],
    "count_sd": {"median": 150},
}
pytestmark = [pytest.mark.xdist_group("bison_workflow"), pytest.mark.slow]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, settings):
    """Compiling is most of the cost, so the fits are made in one process, with one shape of data.

    The command then finds them in the store, and does the rest.
    """
    from wildsim import jax_backend as backend
    from wildsim.studies.bison import sampler

    folder = tmp_path_factory.mktemp("bison")
    config = yaml.safe_load((ROOT / "examples" / "bison" / "config.yaml").read_text())
    short = {"pilot": 20, "warmup": 10, "draws": 40, "max_draws": 40, "rate_updates": 30}
    config["bison"] |= {
        "simulation_study": True,
        "replicates": 2,
        "estimators": ["joint"],
        "simulation": {"early_totals": [], "last_year": 2008},
        "sampling": short | {"chains": 3, "max_tree_depth": 4},
        "study_sampling": short | {"draws": 20, "r_hat": 3},
    }
    fit = config["bison"]["fits"]["my_herds"]
    fit["priors"] = SIZES
    fit |= {"last_year": 2008, "tables": {k: str(ROOT / v) for k, v in fit["tables"].items()}}
    (folder / "short.yaml").write_text(yaml.safe_dump(config))

    with pytest.MonkeyPatch.context() as patch:
        quick = backend._known_options() | {"xla_backend_optimization_level": 0}
        patch.setattr(backend, "_known_options", lambda: quick)
        patch.setattr(sampler, "_kernels", {})
        toy.run(folder, "bison", **config)
        assert len(sampler._kernels) == 1
    snakemake(folder, "bison", "--configfile", folder / "short.yaml", cores=1)
    return folder


@pytest.fixture(scope="module")
def posterior(folder):
    return pd.read_csv(folder / "results" / "bison" / "posterior.csv")


def test_the_joint_fit_recovers_the_truth(posterior, settings):
    truth = settings.simulation.truth
    rows = posterior[posterior.parameter.str.startswith("movement[")]
    errors = (rows["mean"] - np.ravel(list(truth.movement.values()))) / rows.sd
    assert (errors.abs() < 2).mean() > 0.85
    assert errors.abs().max() < 4
    assert rows.sd[::6].median() < 0.35  # The intercepts' prior has 1.
    rows = posterior.set_index("parameter")
    for name in ("count_precision", "count_sd", "process_sd", "monthly_survival", "male_share"):
        assert abs(rows["mean"][name] - getattr(truth, name)) < 3.5 * rows.sd[name], name


def test_the_summary_is_that_of_the_saved_draws(folder, posterior):
    columns = ["fit", "parameter", "mean", "sd", "lower", "upper", "r_hat", "ess_bulk"]
    assert list(posterior.columns) == columns
    assert posterior.notna().all(axis=None)
    assert posterior.parameter.str.startswith("distribution").sum() == 83 * 5
    path = folder / "results" / "bison" / "draws" / "my_herds.nc"
    with xarray.open_dataset(path, group="posterior") as draws:
        total = draws.herd_total.sel(year=2008, herd="northern").load()
    assert total.sizes == {"chain": 3, "draw": 40}
    row = posterior.set_index("parameter").loc["herd_total[2008, northern]"]
    assert row["mean"] == pytest.approx(float(total.mean()))


def test_the_report_warns_of_short_chains_and_has_the_chosen_forecasts(folder):
    results = folder / "results" / "bison"
    html = (results / "report.html").read_text()
    assert "my_herds has not converged: R-hat is" in html
    assert "Simulation study (simulated data)" in html
    forecast = pd.read_csv(results / "tables" / "july_forecast.csv")
    assert list(forecast.removals) == [0, 300, 600]
    assert (forecast["mean"].diff().dropna() < -300).all()
    assert forecast.park_service_mean.isna().all()
    assert len(pd.read_csv(results / "tables" / "boundary_forecast_my_herds.csv")) == 3 * 2 * 9


def test_the_simulation_study_scores_each_year_against_its_own_truth(folder):
    assert list(table(folder, "bison", "fits").status) == ["ok", "ok"]
    rows = table(folder, "bison", "estimates").dropna(subset="year")
    assert set(rows.year[rows.estimand == "herd_total[central]"]) == set(range(2003, 2009))
    assert set(rows.year[rows.estimand == "boundary_total[west]"]) == set(range(2003, 2008))
    assert rows.truth.between(rows.lower, rows.upper).mean() > 0.8
    assert (rows.estimate / rows.truth - 1).abs().median() < 0.1
