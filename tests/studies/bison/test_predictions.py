"""Forecasts and predictive checks, from a posterior that is certain of the truth."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("xarray")

from wildsim.studies.bison.checks import predictive_checks
from wildsim.studies.bison.forecast import growth, next_july, next_winter
from wildsim.studies.bison.options import FitOptions
from wildsim.studies.bison.saved import SavedFit


@pytest.fixture
def fit(settings, small):
    truth, records = small
    truth = truth | {"northern_share": np.full(3, 0.5)}
    chains = {name: np.broadcast_to(v, (1, 400, *v.shape)) for name, v in truth.items()}
    model = settings.model_of(FitOptions(joint=True))
    return SavedFit("known", model, records, chains, truth, None, 0, "ok", "")


def certain(fit, **values):
    return replace(fit, chains=fit.chains | {k: fit.chains[k] * 0 + v for k, v in values.items()})


def test_without_births_or_deaths_the_forecast_is_the_herds_less_their_removals(fit, settings):
    rates = {"adult_survival": 1, "calf_survival": 1, "birth_rate": 1e-12, "emigration": 0}
    still = certain(fit, **rates, process_sd=0)
    forecast = settings.forecast.model_copy(update={"west_share": 0.2, "northern_share": 0.25})
    totals, taken = next_july(still, forecast, 500, np.random.default_rng(1))
    assert totals[0] == pytest.approx(fit.truth["herd_total"][-1] - [400, 100])
    assert taken == pytest.approx(500)
    assert growth(still) == pytest.approx(1)
    _, taken = next_july(still, forecast, 10**6, np.random.default_rng(1))
    assert taken == pytest.approx(0.99 * fit.truth["herd_total"][-1].sum())


def test_more_snow_sends_more_bison_to_each_boundary(fit, settings):
    light, heavy = (
        next_winter(fit, settings.forecast.snow[name], np.random.default_rng(1)).mean(axis=0)
        for name in ("light", "heavy")
    )
    assert (heavy[-1] > 2 * light[-1]).all()
    assert not heavy[0].any()


def test_checks_pass_the_true_model_and_fail_one_with_too_little_noise(fit):
    random = np.random.default_rng(1)
    right = {check.survey: check.p_value for check in predictive_checks(fit, random)}
    assert len(right) == 6
    assert all(0.005 < p < 0.995 for p in right.values()), right
    tight = certain(fit, count_sd=30, count_precision=10, ground_concentration=1e5)
    wrong = {check.survey for check in predictive_checks(tight, random) if check.p_value < 0.005}
    assert wrong == {"summer_counts", "winter_counts", "ground"}
