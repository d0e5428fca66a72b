import itertools

import numpy as np
import pytest

from tests.support import study
from wildsim.matrix import ProjectionMatrix
from wildsim.studies.crane_transients.all_structures import project_grid
from wildsim.studies.crane_transients.models import build_models


@pytest.fixture(scope="module")
def settings():
    return study("crane_transients", projection={"years": 6}).settings


def test_shares_and_ranges_match_projecting_each_structure(settings):
    matrix = build_models(settings)[0].matrix
    found = project_grid(matrix, settings.projection, settings.grid)
    heads = [c for c in itertools.product(range(21), repeat=4) if sum(c) <= 20]
    start = 700.0 * np.array([[*c, 20 - sum(c)] for c in heads])
    juvenile = found["grid_ranges"].query("majority_stage == '1'").set_index("year")
    counts = start
    for year, rows in found["grid_shares"].groupby("year"):
        before, counts = counts.sum(axis=1), counts @ matrix.entries.T
        size = counts.sum(axis=1)
        growth = size / before
        met = [growth > 1, growth >= matrix.growth_rate, size >= 15000, size >= 17000]
        assert rows["share"].tolist() == pytest.approx(np.mean(met, axis=1))
        young = start[:, 0] >= 7000
        assert juvenile.loc[year, "size_highest"] == pytest.approx(size[young].max())
        assert juvenile.loc[year, "growth_lowest"] == pytest.approx(growth[young].min())


def test_nine_stages_use_the_whole_grid(settings):
    matrix = build_models(settings)[1].matrix
    found = project_grid(matrix, settings.projection, settings.grid)
    assert found["grid"].to_dict("records") == [{"step": 0.05, "structures": 3_108_105}]
    first_year = found["grid_ranges"].query("majority_stage == 'all' and year == 1").iloc[0]
    assert first_year["growth_lowest"] == pytest.approx(0.848)


def test_a_grid_that_is_too_large_is_coarsened_and_ties_are_not_growth(settings):
    grid = settings.grid.model_copy(update={"max_structures": 100})
    found = project_grid(ProjectionMatrix(np.eye(3)), settings.projection, grid)
    assert found["grid"].to_dict("records") == [{"step": 1 / 12, "structures": 91}]
    shares = found["grid_shares"].groupby("condition")["share"].mean()
    assert shares[["growing", "at_lambda_or_faster"]].tolist() == [0, 1]
