"""Jobs, requests and forecasts follow what was measured."""

import pytest

from tests import toy
from tests.support import snakemake, table, wildsim
from wildsim.runner import stores_in
from wildsim.runner.sizes import Sizes
from wildsim.store import Costs, Spent
from wildsim.tables import duration

# One replicate of both scenarios takes 2 x (1 + 2 + 6) = 18 s.
MEASURED = {None: Spent(10, 10, 100), "average": Spent(10, 20, 1000), "resampled": Spent(1, 6, 80)}


def sizes_of(folder, *overrides, measured=MEASURED):
    (store,) = stores_in(toy.write_study(folder), ["toy"], ["replicates=1000", *overrides])
    Costs(store).add({("baseline", name): spent for name, spent in measured.items()})
    return Sizes(store)


def test_on_one_machine_there_are_as_many_chunks_as_can_run_at_once(tmp_path):
    sizes = sizes_of(tmp_path)
    assert [sizes.chunk_size(4, cores) for cores in (1, 4, 5, 12)] == [1000, 1000, 500, 334]


def test_on_a_cluster_a_chunk_takes_about_a_quarter_of_an_hour(tmp_path):
    assert sizes_of(tmp_path / "a", measured={None: MEASURED[None]}).chunk_size(4, None) == 500
    assert sizes_of(tmp_path / "b").chunk_size(4, None) == 200
    assert sizes_of(tmp_path / "c").chunk_size(3, None) == 143  # seven equal jobs
    assert sizes_of(tmp_path / "d", "keep_data=false").chunk_size(4, None) == 143


@pytest.mark.parametrize("cores", [2, None])
@pytest.mark.parametrize("given", ["chunk_size=500", "toy={chunk_size: 500}"])
def test_a_chunk_size_that_is_given_holds(tmp_path, given, cores):
    assert sizes_of(tmp_path, given).chunk_size(4, cores) == 500


def test_requests_follow_the_measurements_but_never_fall_below_the_stated_memory(tmp_path):
    sizes = sizes_of(tmp_path)
    assert sizes.seconds("simulate", "1-100") == pytest.approx(200)
    assert sizes.seconds("fit", "1-100") == pytest.approx(1600)
    assert sizes.minutes("fit", "1-100", threads=4) == 5 + 20
    assert sizes.memory_mb("fit", "1-100", threads=2) == 200 + 2 * 1500
    assert sizes.memory_mb("simulate", "1-100", threads=2) == 3 * 600
    unkept = sizes_of(tmp_path / "b", "keep_data=false")
    assert unkept.memory_mb("fit", "1-100", threads=1) == 200 + 1650
    unmeasured = sizes_of(tmp_path / "c", measured={})
    assert unmeasured.seconds("fit", "1-100") == pytest.approx(100 * 2 * 2 * 0.1)


def test_the_check_asks_for_time_to_sample_and_to_redo(tmp_path):
    sizes = sizes_of(tmp_path)
    assert sizes.seconds("check", "") == pytest.approx(600 + 0.02 * 18_000 + 5 * (1 + 2 + 6))
    assert sizes.minutes("check", "", threads=4) == 5 + 51
    assert sizes.minutes_to_redo(20) == 5 + 18


def test_the_forecast_counts_the_missing_rows_and_names_what_was_not_timed(tmp_path):
    assert sizes_of(tmp_path / "a").forecast(2) == [
        "toy: the missing work should take about 2.5 h on 2 cores"
    ]
    some = sizes_of(tmp_path / "b", measured={None: MEASURED[None]})
    assert some.forecast(None) == [
        "toy: the missing work should take about 33 min on one core, apart from average, "
        "resampled, not yet timed"
    ]
    assert sizes_of(tmp_path / "c", measured={}).forecast(2) == []


def test_the_record_soon_follows_a_change_and_survives_damage(tmp_path):
    (store,) = stores_in(toy.write_study(tmp_path), ["toy"])
    Costs(store).add({("a", "x"): Spent(1000, 1000), ("b", "x"): Spent(1, 7)})
    Costs(store).add({("a", "x"): Spent(20, 100)})
    assert [Costs(store).seconds(name, "x") for name in "abc"] == [3, 7, 5]
    (store.root / "costs.json").write_text('{"x": [1')
    assert Costs(store).seconds("a", "x") is None


def test_times_have_two_digits_and_a_unit():
    seconds = 0.000347, 0.5, 12.4, 99, 130, 5000, 12600
    expected = ["0.35 ms", "500 ms", "12 s", "99 s", "2.2 min", "83 min", "3.5 h"]
    assert list(map(duration, seconds)) == expected


@pytest.mark.slow
def test_each_calls_time_is_stored_shown_and_used(tmp_path):
    toy.write_study(tmp_path)
    snakemake(tmp_path, env={"TOY_SECONDS": "0.02"})
    timings = table(tmp_path, "toy", "timings")
    assert list(timings) == ["scenario", "estimator", "replicate", "seconds"]
    assert len(timings.drop_duplicates(list(timings)[:3])) == len(timings) == 2 * 3 * 10
    assert timings["estimator"].isna().sum() == 20
    assert timings.query("estimator == 'average'")["seconds"].min() >= 0.02
    assert "seconds" not in table(tmp_path, "toy", "fits")
    assert "Time taken" in (tmp_path / "results/toy/report.html").read_text()
    assert " ms\n" in wildsim(tmp_path, "status").stdout
    dry = snakemake(tmp_path, "-n", "--config", "replicates=100000").stdout
    assert "toy: the missing work should take about " in dry
