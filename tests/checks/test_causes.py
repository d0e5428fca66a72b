"""The rows that are chosen, and the cause that is given when one differs."""

import os
from random import Random

import numpy as np
import pytest

import wildsim
from wildsim.checks import Holding, causes, examine, processor, sample
from wildsim.store import Diagnosis, PartFolder, parts

VALUES = np.linspace(-1.645 / 0.9, 1.645 / 0.9, 101)  # Their spread is 1.


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(causes, "_TICK_SECONDS", 0)


def fit(value):
    if isinstance(value, str):
        return wildsim.FitBatch([], np.empty((1, 0)), status=["error"], reason=[value])
    return wildsim.FitBatch(["n"], [[value]])


def store(folder, rows, errors=None, **metadata):
    errors = errors or {}
    status = ["error" if row in errors else "ok" for row in rows]
    values = VALUES[(np.array(rows) - 1) % 101, None]
    batch = wildsim.FitBatch(["n"], values, status=status, reason=list(map(errors.get, rows)))
    metadata = {"format_version": 1, "run": "old", "processor": processor(), **metadata}
    parts.write_fits(PartFolder(folder), rows, batch, metadata)
    os.utime(PartFolder(folder).path(rows), (rows[0], rows[0]))


def holding(folder, replicates=range(1, 10**4)):
    return Holding(folder.name, "e", PartFolder(folder), replicates, PartFolder(folder))


def test_the_latest_row_of_each_run_comes_first_then_errors_then_other_scenarios(tmp_path):
    store(tmp_path / "a", range(1, 11), calls=90)
    errors = {12: "disk", 13: "the simulation failed: x", 30: "disk"}
    store(tmp_path / "a", range(11, 21), errors, calls=10)
    store(tmp_path / "a", range(21, 31), errors, run="now", calls=50)
    store(tmp_path / "a", range(31, 41), run="now", calls=10)
    store(tmp_path / "b", range(1, 11), calls=5)
    for seed in range(10):
        rows = sample([holding(tmp_path / name) for name in "ab"], 4, "now", Random(seed))
        assert [row.place for row in rows[:2]] == [("a", 29), ("a", 10)]
        assert [row.error for row in rows[2:]] == ["disk", None, None]
        assert [row.holding.scenario for row in rows[3:]] == ["b", "a"]
        assert len({row.place for row in rows}) == 5


def test_only_rows_that_count_are_chosen_and_the_ends_of_many_parts_are_seen(tmp_path):
    for k in range(1, 91):
        store(tmp_path, range(k, k + 1), run={1: "first", 90: "now"}.get(k, "old"))
    assert [row.run for row in sample([holding(tmp_path)], 3, "now", Random(1))] == [
        "now",
        "first",
        "old",
    ]
    few = sample([holding(tmp_path, range(1, 4))], 10, "now", Random(1))
    assert sorted(row.replicate for row in few) == [1, 2, 3]


def outcome(folder, shift, run="", errors=None, **metadata):
    """`shift(process, position)` is added to the stored value; or it is the text of an error."""
    store(folder, range(1, 102), errors, **metadata)
    rows = [sample([holding(folder, range(k, k + 1))], 1, "", Random(1))[0] for k in (51, 50, 52)]
    processes = iter(range(99))

    def redo(some):
        process = next(processes)
        for position, row in enumerate(some):
            more = shift(process, position)
            yield fit(more if isinstance(more, str) else VALUES[row.replicate - 1] + more)

    return examine(rows, redo, run)


@pytest.mark.parametrize(
    ("shift", "run", "expected"),
    [
        (lambda process, position: 0, "old", Diagnosis.AGREES),
        (lambda process, position: 5e-5, "new", Diagnosis.AGREES),
        (lambda process, position: 2e-4, "new", Diagnosis.CHANGED),
        (lambda process, position: "no licence", "new", Diagnosis.CHANGED),
        (lambda process, position: 2e-4, "old", Diagnosis.LEAKS),
        (lambda process, position: position, "new", Diagnosis.LEAKS),
        (lambda process, position: 1 + process, "old", Diagnosis.UNSEEDED),
        (lambda process, position: 1 + (process == 2), "old", Diagnosis.UNSEEDED),
        (lambda process, position: 0.01 + process, "old", Diagnosis.UNSEEDED),
        (lambda process, position: position * (process == 0), "old", Diagnosis.UNSEEDED),
        # Threads add in another order each time, and an optimiser enlarges that.
        (lambda process, position: 0.003 * (1 + process), "old", Diagnosis.AGREES),
        (lambda process, position: 0.003 * position * (process == 0), "old", Diagnosis.AGREES),
        # The machine fails the check's own call, once.
        (lambda process, position: "disk" if process == 0 else 0, "old", Diagnosis.AGREES),
        (lambda process, position: "disk" if (process, position) == (0, 1) else 0, "", "agrees"),
    ],
)
def test_the_cause_of_a_difference(tmp_path, shift, run, expected):
    assert outcome(tmp_path, shift, run).outcome == expected


@pytest.mark.parametrize(
    ("stored", "now", "expected"),
    [(0.5, 0.5, Diagnosis.UNSEEDED), (0.5, 0.7, Diagnosis.CHANGED), (1, 2, Diagnosis.UNSEEDED)],
)
def test_a_running_time_does_not_hide_a_change_in_another_estimate(tmp_path, stored, now, expected):
    batch = wildsim.FitBatch(["n", "seconds"], [[stored, 0.11]])
    parts.write_fits(PartFolder(tmp_path), range(1, 2), batch, {"format_version": 1})
    clock = iter(range(1, 99))

    def redo(rows):
        yield wildsim.FitBatch(["n", "seconds"], [[now, 0.11 + next(clock) / 7]])

    assert examine(sample([holding(tmp_path)], 1, "", Random(1)), redo, "").outcome == expected


def test_another_processor_is_allowed_more_rounding(tmp_path):
    assert outcome(tmp_path / "a", lambda *_: 0.015, processor="other")[:2] == (Diagnosis.AGREES, 3)
    found = outcome(tmp_path / "b", lambda *_: 0.025, processor="other")
    assert found[:2] == (Diagnosis.CHANGED, 1)
    assert found.detail == "in replicate 51 of b, the estimate of n was 0, and is now 0.025"


def test_an_error_that_succeeds_is_noticed_and_one_that_recurs_agrees(tmp_path):
    found = outcome(tmp_path / "a", lambda *_: 0, errors={50: "disk"})
    assert (found.outcome, found.replicate) == (Diagnosis.RECOVERS, 50)
    recurs = outcome(tmp_path / "b", lambda _, k: "other words" if k == 1 else 0, errors={50: "x"})
    assert recurs.outcome == Diagnosis.AGREES


def test_a_row_that_times_out_in_the_check_tells_nothing(tmp_path):
    late = "timed out: it passed the fit_timeout of 1 s"
    assert outcome(tmp_path / "a", lambda _, k: late if k else 0)[:2] == (Diagnosis.AGREES, 1)
    assert outcome(tmp_path / "b", lambda *_: late).outcome == Diagnosis.UNCHECKED
