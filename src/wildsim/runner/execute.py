"""Do the work that the store lacks, and store it as it comes."""

import secrets
import threading
import time
from bisect import bisect
from collections import deque
from contextlib import suppress
from functools import cache, partial

import pyarrow as pa
from joblib import Parallel, delayed

from wildsim.errors import MachineError, StoppedError, WildsimError
from wildsim.files import atomically, remove, slug
from wildsim.runner import progress_bar
from wildsim.runner.chunks import BLOCK, Chunk
from wildsim.runner.compiling import compile_at_once
from wildsim.runner.feeders import Feeder, Say
from wildsim.runner.plans import Plan, open_study
from wildsim.runner.progress_bar import Tally
from wildsim.runner.setups import set_up_once
from wildsim.runner.workers import ProcessWorker, ThreadWorker
from wildsim.store import Store, analysis_manifest, parquet, parts, precision, split
from wildsim.study import Cost, Piece, Task, join, keeping_warnings, load, used_by_loading, watch

_SECONDS_BETWEEN_NEWS = 3
_SECONDS_BETWEEN_TALLIES = 0.5
# Finished rows are stored at least this often, so that a job that is killed loses little.
_SECONDS_FOR_A_PART = 10
# A fit is reported as slow once it has passed both these seconds and this multiple of its
# expected time.
_SLOW_SECONDS = 10
_SLOW_FACTOR = 20

stop = threading.Event()  # Set it, as SIGTERM does, to store what is finished and end.


def run_chunk(
    plan: Plan, stage: str, chunk: Chunk, threads: int, say: Say, in_threads: bool
) -> None:
    """Simulate or fit whatever the store lacks of a chunk.

    A block of scenarios does both, round after round, until each needs no more replicates.
    """
    store = plan.store

    def fill(wanted: dict[str, range], stage: str) -> None:
        if stage == "fit":
            groups = [
                (scenario, estimator, store.fits(scenario, estimator))
                for scenario in wanted
                for estimator in chunk.estimators
            ]
        else:
            groups = [(name, None, store.data(name)) for name in wanted]  # type: ignore[misc]
        tasks = [
            Task(scenario, estimator, run)
            for scenario, estimator, folder in groups
            for run in folder.missing(wanted[scenario])
        ]
        if tasks:
            set_up_once(plan, say)
            with keeping_warnings():
                if in_threads and threads > 1 and stage == "fit":
                    compile_at_once(store, tasks, threads)
                _Job(plan, tasks, chunk.cost, threads, say, in_threads).run()

    if not chunk.name.startswith(BLOCK):
        fill(dict.fromkeys(chunk.scenarios, chunk.replicates), stage)
        return
    unsettled = chunk.scenarios
    while unsettled:
        looks = {name: precision.wanted(store, name, strict=True) for name in unsettled}
        wanted = {name: rows for name, (rows, outcome) in looks.items() if not outcome}
        fill(wanted, "simulate")
        fill(wanted, "fit")
        unsettled = list(wanted)


def run_analysis(plan: Plan, name: str, threads: int, say: Say) -> None:
    """Run an analysis and store what it makes, unless it is already done."""
    store = plan.store
    if store.analysis_is_done(name):
        return
    remove(store.analysis(name))
    set_up_once(plan, say)
    with atomically(store.analysis(name)) as draft:
        draft.mkdir()
        study = store.study
        analysis = store.study.analyses[name]
        if store.code.is_users(analysis):
            with watch(used_by_loading()) as used:
                frames = load(analysis.function)(study, draft, threads, **analysis.options)
            plan.note(analysis, used, say)
        else:
            frames = load(analysis.function)(study, draft, threads, **analysis.options)
        for stem, frame in (frames or {}).items():
            table = pa.Table.from_pandas(frame, preserve_index=False)
            parquet.write(draft / f"{slug(stem)}.parquet", table, study.provenance())
        files = [path for path in draft.rglob("*") if path.is_file()]
        analysis_manifest(draft).write(name, files)


class _OpenPart:
    """The rows of one task that are finished and not yet stored."""

    def __init__(self, store: Store, task: Task) -> None:
        self._store = store
        self._task = task
        self._first = task.replicates[0]
        self._lock = threading.Lock()
        self._pieces: list[Piece] = []
        self.opened = time.monotonic()
        self._times: list[float] = []

    def add(self, piece: Piece) -> None:
        with self._lock:
            self._pieces.append(piece)
            self._times.append(time.monotonic())

    def close(self, is_complete: bool = False) -> None:
        """Store the finished rows as one part.

        Unless the task `is_complete`, errors at the end that arrived in the last second are held
        back, since the job's end may have caused them.
        """
        with self._lock:
            count = len(self._pieces)
            settled = count if is_complete else bisect(self._times, time.monotonic() - 1)
            while count > settled and self._pieces[count - 1].errors:
                count -= 1
            if not count:
                return
            store = self._store
            scenario, estimator, _ = self._task
            batch = join(self._pieces[:count], is_fit=bool(estimator))
            rows = range(self._first, self._first + len(batch))
            metadata = {**store.study.provenance(), "scenario": scenario, "estimator": estimator}
            if estimator:
                parts.write_fits(store.fits(scenario, estimator), rows, batch, metadata)
            else:
                parts.write_data_sets(store.data(scenario), rows, batch, metadata)
            self._first = rows.stop
            self.opened = time.monotonic()
            del self._pieces[:count], self._times[:count]


class _Job:
    """The run of a list of tasks by several workers.

    joblib's threads drive the feeders, and the main thread keeps the time.
    """

    def __init__(
        self, plan: Plan, tasks: list[Task], cost: Cost, threads: int, say: Say, in_threads: bool
    ) -> None:
        self._plan = plan
        self._say = say
        study = plan.store.study
        self._cost = cost
        self._total = sum(len(task.replicates) for task in tasks)
        self._what = "fits" if tasks[0].estimator else "replicates simulated"
        size = min(cost.part_size, -(-self._total // threads))
        self._waiting = deque(
            t._replace(replicates=r) for t in tasks for r in split(t.replicates, size)
        )
        self._data_folder = cache(plan.store.data)  # Each folder is then listed only once.
        self._open: dict[int, _OpenPart] = {}
        self._done = [0] * min(threads, len(self._waiting))
        self._failed = [0] * len(self._done)
        self._name = secrets.token_hex(6)
        self._failure: BaseException | None = None
        self._ended = threading.Event()
        self._said: set[object] = set()
        process = partial(
            ProcessWorker, partial(open_study, plan.folder), study.settings.fit_timeout
        )
        pace: dict[str | None, float] = {}
        workers = [ThreadWorker(study) if in_threads else process() for _ in self._done]
        self._feeders = [Feeder(study, worker, say, pace) for worker in workers]

    def run(self) -> None:
        """Have the tasks done in the background, and report progress until they end.

        Finished work is stored even if a failure or a signal ends the run early.
        """
        threading.Thread(target=self._drive_all, daemon=True).start()
        last_news = time.monotonic()
        last_tally = 0.0
        told = 0
        try:
            while not self._ended.wait(0.1) and not stop.is_set():
                now = time.monotonic()
                for part in list(self._open.values()):
                    if now - part.opened > _SECONDS_FOR_A_PART:
                        part.close()
                self._name_slow_fits(now)
                if now - last_news > _SECONDS_BETWEEN_NEWS and sum(self._done) > told:
                    last_news = now
                    told = sum(self._done)
                    self._say(f"{told:,} of {self._total:,} {self._what}", is_news=True)
                if now - last_tally > _SECONDS_BETWEEN_TALLIES:
                    last_tally = self._record_tally()
        finally:
            self._ended.set()
            self._record_tally()
            for feeder in self._feeders:
                feeder.worker.close()
            for part in list(self._open.values()):
                with suppress(WildsimError):
                    part.close()
        if stop.is_set():
            raise StoppedError("stopped by a signal; the finished work is stored")
        if self._failure:
            raise self._failure
        self._say(f"{self._total:,} of {self._total:,} {self._what}", is_news=True)

    def _record_tally(self) -> float:
        done = sum(self._done)
        failed = sum(self._failed)
        tally = Tally(0, done, failed) if self._what == "fits" else Tally(done, 0, failed)
        progress_bar.record(self._plan.folder, self._name, tally)
        return time.monotonic()

    def _drive_all(self) -> None:
        Parallel(len(self._feeders), backend="threading")(
            map(delayed(self._drive), range(len(self._feeders)))
        )
        self._ended.set()

    def _drive(self, k: int) -> None:
        try:
            while not self._ended.is_set():
                try:
                    task = self._waiting.popleft()
                except IndexError:
                    return
                self._do(k, task)
        except BaseException as error:
            if not self._ended.is_set():
                self._failure = error
                self._ended.set()

    def _do(self, k: int, task: Task) -> None:
        """Have worker `k` do the task, and store the results that it gives."""
        store = self._plan.store
        feeder = self._feeders[k]
        data = None
        if task.estimator:
            data = parts.read_data_sets(self._data_folder(task.scenario), task.replicates)
        part = self._open[k] = _OpenPart(store, task)
        try:
            for piece, used in feeder.answers(task, data):
                if self._ended.is_set():
                    return
                if used:
                    self._plan.note(task.work(store.study), used, self._say_once)
                part.add(piece)
                self._done[k] += piece.rows
                self._failed[k] += piece.failures
        except MachineError as error:
            under_way, _ = feeder.in_hand or (task, None)
            cause = f"{under_way} met a fault of the machine"
            raise MachineError(f"{cause}: {error}. Mend that, and run again.") from None
        if piece.errors:  # A scheduler's signal may have reached the worker before us.
            stop.wait(0.02)
        part.close(is_complete=not stop.is_set())

    def _name_slow_fits(self, now: float) -> None:
        for feeder in self._feeders:
            if not (in_hand := feeder.in_hand):
                continue
            task, since = in_hand
            cost = self._cost
            if not self._plan.store.code.is_users(task.work(feeder.study)):
                continue  # Built-in fits end by themselves, and the first may be compiling.
            usual = feeder.pace.get(task.estimator)
            each = usual or max(cost.fit_seconds, 2 / len(task.replicates))
            expected = each * len(task.replicates)
            if (seconds := now - since) > max(_SLOW_SECONDS, _SLOW_FACTOR * expected):
                others = f"; others take {usual:.2g} s" if usual else ""
                text = f"{task} has run for {seconds:.0f} s{others}. fit_timeout would end it."
                self._say_once(text, (task, int(seconds).bit_length() // 2))

    def _say_once(self, text: str, key: object = None) -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._say(text)
