"""Blocks are sized from what was measured, and every replicate is in exactly one."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

import wildsim
from wildsim.runner.schedule import Schedule
from wildsim.study import Task


def schedule_of(rows, lanes=1, batch=False, **settings):
    study = wildsim.Study(
        scenarios={"a": wildsim.Scenario(print)},
        estimators={name: wildsim.Estimator(print, batch=batch) for name in rows},
        cost=wildsim.Cost(part_size=500),
        settings=wildsim.StudySettings(**settings),
    )
    tasks = [Task("a", name, range(1, count + 1)) for name, count in rows.items()]
    return Schedule(study, tasks, lanes, lambda task: task.estimator)


def do(schedule, lane=0, each=0.0, fixed=0.0, size=0, start=0.5):
    block = schedule.take(lane)
    rows = len(block.replicates)
    schedule.finish(lane, block, rows, fixed + each * rows, size * rows, start)
    return block


def sizes(schedule, count, **costs):
    return [len(do(schedule, **costs).replicates) for _ in range(count)]


@given(
    st.dictionaries(st.sampled_from("xyz"), st.integers(1, 300), min_size=1),
    st.integers(1, 4),
    st.booleans(),
    st.randoms(),
)
def test_every_replicate_is_done_once_however_blocks_end(rows, lanes, batch, random):
    schedule = schedule_of(rows, lanes, batch)
    done = Counter()
    in_hand = {}
    for _ in range(100_000):
        if schedule.is_done:
            break
        lane = random.randrange(lanes) if len(done) < 20 else _ % lanes
        if block := in_hand.pop(lane, None):
            count = random.randint(1, len(block.replicates)) if len(done) < 50 else 10**6
            made = block.replicates[:count]
            done.update((block.estimator, k) for k in made)
            schedule.finish(lane, block, len(made), 0.01 * len(made), 0, 0.1)
        elif block := schedule.take(lane):
            in_hand[lane] = block
    assert done == Counter((name, k + 1) for name, count in rows.items() for k in range(count))
    assert not in_hand


def test_a_block_takes_a_second_unless_that_is_too_many_rows_or_bytes():
    assert sizes(schedule_of({"x": 10**5}), 3, each=0.0099) == [1, 101, 101]
    assert sizes(schedule_of({"x": 10**5}), 2, each=30) == [1, 1]
    assert sizes(schedule_of({"x": 10**5}), 2, each=1e-6) == [1, 4000]
    assert sizes(schedule_of({"x": 10**5}), 2, each=1e-6, size=2_000_000) == [1, 8]
    assert sizes(schedule_of({"x": 10**5}), 2, each=1e-6, size=20_000_000) == [1, 1]


def test_a_batch_grows_while_that_makes_each_row_quicker():
    assert sizes(schedule_of({"x": 10**4}, batch=True), 7, fixed=3) == [1, 4, 16, 64, 256, 500, 500]
    assert sizes(schedule_of({"x": 10**4}, batch=True), 4, each=3) == [1, 4, 4, 4]
    assert sizes(schedule_of({"x": 100}, lanes=2, batch=True), 2, each=1e-4) == [1, 50]


def test_a_batch_keeps_well_inside_the_time_limit():
    assert sizes(schedule_of({"x": 999}, batch=True, fit_timeout=2), 3, each=0.099) == [1, 5, 5]


def test_blocks_shrink_near_the_end_so_that_lanes_finish_together():
    assert sizes(schedule_of({"x": 201}, lanes=2), 4, each=0.0099) == [1, 50, 37, 28]
    assert sizes(schedule_of({"x": 13}, lanes=2), 2, each=0.0099) == [1, 5]


def test_each_lane_starts_on_work_of_its_own_and_then_helps_where_most_is_left():
    schedule = schedule_of({"x": 1, "y": 41, "z": 21}, lanes=3)
    assert [do(schedule, k, each=each).estimator for k, each in enumerate([1, 1, 5])] == list("xyz")
    assert schedule.take(0) == Task("a", "z", range(12, 13))


def test_a_lane_does_not_start_a_process_for_less_work_than_the_start():
    schedule = schedule_of({"x": 1, "y": 11}, lanes=2)
    do(schedule, 0)
    do(schedule, 1, each=0.1, start=2)
    assert schedule.take(0) is None
    assert not schedule.is_done
    block = schedule.take(1)
    assert schedule.budget(block).expected > 0.19
    schedule.finish(1, block, 1, 5, 0, 2)  # It proves slower, and hands the rest back.
    assert schedule.take(0).estimator == "y"
