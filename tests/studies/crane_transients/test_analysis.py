import numpy as np
import pandas as pd
import pytest

from tests.support import study
from wildsim.studies.crane_transients import comparison
from wildsim.studies.crane_transients.analysis import analyse
from wildsim.studies.crane_transients.harvest_splits import project_splits
from wildsim.studies.crane_transients.models import build_layout, build_models
from wildsim.studies.crane_transients.sensitivities import growth_slopes
from wildsim.studies.crane_transients.settings import MatrixDefinition


@pytest.fixture(scope="module")
def settings():
    return study("crane_transients", perturbation={"points": 3}).settings


@pytest.fixture(scope="module")
def cranes(settings):
    found = {model.name: analyse(model, settings) for model in build_models(settings)}
    return lambda name: pd.concat([t[name].assign(matrix=k) for k, t in found.items()])


def own(settings, entries):
    model = build_layout("mine", MatrixDefinition(entries=entries), settings.vital_rates)
    return analyse(model, settings)


def test_indices_match_table_1(cranes, settings):
    table = comparison.compare_indices(cranes("indices"), settings.published)
    assert table["difference"].count() == 28
    assert table["difference"].abs().max() <= 0.011


def test_stabilising_changes_match_table_a1(cranes, settings):
    table = comparison.compare_changes(cranes("stabilising_changes"), settings.published)
    assert table["difference"].count() == 36
    assert table["difference"].abs().max() <= 0.025
    assert (table.loc[table["published"].isna(), "status"] == "not feasible").all()


def test_regression_recovery_years_match_table_2_no_less_often(cranes, settings):
    table = comparison.compare_recovery(cranes("recovery_years"), settings, settings.published)
    assert table["published"].count() == 32
    assert (table["computed"] == table["published"]).sum() >= 11
    assert (table["with_rounded_survival"] == table["published"]).sum() >= 30


def test_ppm4_as_printed_grows_far_too_fast(settings):
    printed = settings.matrices["PPM4"].model_copy(update={"breeding_scale": 1})
    model = build_layout("PPM4", printed, settings.vital_rates)
    assert model.matrix.growth_rate == pytest.approx(1.13, abs=0.005)


def test_transfer_curves_match_eigenvalues_and_keep_survival_in_range(cranes, settings):
    models = {model.name: model for model in build_models(settings)}
    for row in cranes("transfer_lambda").itertuples():
        model = models[row.matrix]
        entry = next(rate.entry for rate in model.staged.rates if rate.name == row.rate)
        entries = model.matrix.entries.copy()
        entries[entry] += row.change
        assert row.exact == pytest.approx(np.abs(np.linalg.eigvals(entries)).max())
        assert 0 <= entries[entry] <= 1 + 1e-12


def test_a_stage_cannot_be_stabilised_by_more_survivors_than_it_has(settings):
    tables = own(settings, [[0, 0, 0.3], [0.5, 0.4, 0], [0, 0.4, 0.5]])
    status = tables["stabilising_changes"].set_index("rate")["status"]
    # a2_2 would have to be 0.88, which with a3_2 makes survival 1.28.
    assert status[["a1_3", "a2_2", "a3_3"]].tolist() == ["feasible", "not feasible", "feasible"]


@pytest.mark.parametrize(
    ("entries", "missing", "cause"),
    [
        ([[0, 3], [0.5, 0]], 2, "cycles every 2 years"),
        ([[1, 4, 0], [0.5, 0, 0], [0, 0.6, 0.5]], 0, "wholly in stage 3"),
        ([[0.9, 0], [0.1, 0.9]], 4, "without limit"),
        ([[0, 0], [0.5, 0]], 6, "λ is 0"),
    ],
)
def test_an_awkward_matrix_gets_what_exists_and_a_reason(settings, entries, missing, cause):
    tables = own(settings, entries)
    assert tables["indices"]["value"].isna().sum() == missing
    assert tables["undefined"]["reason"].str.contains(cause).any()


def test_transient_sensitivities_are_finite_differences(settings):
    matrix, shares = build_models(settings)[0].matrix, np.eye(5)[:, [0, 3]] * 0.5 + 0.1

    def growth(change):
        sizes = matrix.with_entry((2, 1), matrix.entries[2, 1] + change).sizes(12) @ shares
        return sizes[1:] / sizes[:-1]

    slopes = np.array(list(growth_slopes(matrix, (2, 1), shares, 12)))
    assert slopes == pytest.approx((growth(1e-6) - growth(-1e-6)) / 2e-6, abs=1e-8)


def test_the_extreme_harvest_split_takes_all_from_one_stage(settings):
    matrix = build_models(settings)[0].matrix
    first = project_splits(matrix, settings.harvest, 4).iloc[0]
    stable, taken = matrix.stable_structure, 960 / (17000 * matrix.growth_rate - 960)
    assert first["highest"] == pytest.approx(taken * (1 - stable.min()))
