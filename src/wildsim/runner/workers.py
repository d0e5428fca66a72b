"""Workers: each makes one call at a time, in a process that can crash or be stopped alone."""

import faulthandler
import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any

from wildsim.errors import MachineError, WildsimError
from wildsim.paths import PACKAGE
from wildsim.runner.warm_starts import WORK, Fork, start_server
from wildsim.study import (
    DataSetBatch,
    Piece,
    Study,
    Task,
    Used,
    how_it_ended,
    keeping_warnings,
    load,
    loaded,
    pauses,
    pieces,
    refusing,
    timed_out,
    used_by_loading,
    watch,
)

# This shell script waits until its input closes, which happens when the job lets go or dies, even
# by kill -9. It then kills the worker's process group, and removes its scratch folder.
_WATCHDOG = 'read _; kill -9 "-$0" "$0" 2>/dev/null; rm -rf "$1"'
# A worker reports these two states, since loading and compiling do not count as a fit's time.
_WAITING = "waiting"
_WORKING = "working"
# While more than a few replicates are left, the job naps and lets their answers gather.
_FEW = 4
_NAP_SECONDS = 0.004
_starting = threading.Lock()

Answer = tuple[Piece, Used | None]


class WorkerLostError(Exception):
    def __init__(self, reason: str, crashed: bool) -> None:
        super().__init__(reason)
        self.crashed = crashed


class ThreadWorker:
    """A worker that runs in the caller's thread, for code that releases the GIL."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def answers(self, task: Task, data: DataSetBatch | None) -> Iterator[Answer]:
        found = pieces(self._study, task, data)
        is_shipped = all(file.is_relative_to(PACKAGE) for file in loaded)
        if is_shipped and task.work(self._study).is_wildsims:  # There is no user's code to watch.
            return ((piece, None) for piece in found)
        return _watched(found)

    def close(self) -> None:
        pass


class ProcessWorker:
    """A worker in a process of its own, which is started when first needed and after a loss."""

    def __init__(self, open_study: Callable[[], Study], timeout: float | None) -> None:
        self._open_study = open_study
        self._timeout = timeout
        self._watchdog: subprocess.Popen | None = None

    def answers(self, task: Task, data: DataSetBatch | None) -> Iterator[Answer]:
        """Send the task to the worker process, and yield its answers until the task is done."""
        if not self._watchdog:
            self._start()
        with suppress(OSError):  # If it has died, waiting for it says how.
            self._connection.send((task, data))
        left = len(task.replicates)
        state = _WAITING
        spent = 0.0
        has_begun = False
        while left:
            began = time.monotonic()
            patience = self._timeout - spent if self._timeout and state == _WORKING else None
            if left > _FEW and not self._ready.poll(0):
                time.sleep(_NAP_SECONDS)  # Waking for each quick fit would cost as much as the fit.
            message = self._receive(patience, has_begun)
            if isinstance(message, WildsimError):
                raise message
            if isinstance(message, str):
                spent += (time.monotonic() - began) * (state == _WORKING)
                state = message
                has_begun = True
            else:
                piece, _ = message
                left -= piece.rows
                spent = 0.0
                yield message

    def close(self) -> None:
        watchdog = self._watchdog
        self._watchdog = None
        if watchdog:
            watchdog.communicate()

    def _start(self) -> None:
        scratch = tempfile.mkdtemp(prefix="wildsim-")
        with _starting:
            self._connection, theirs = Pipe()
            fork = partial(
                Fork, WORK, f"{__name__}:serve", self._open_study, scratch, handed=[theirs.fileno()]
            )
            try:
                self._process = fork()
            except OSError:
                start_server(WORK)
                self._process = fork()
            theirs.close()
            self._ready = select.poll()
            self._ready.register(self._connection, select.POLLIN)
            self._watchdog = subprocess.Popen(
                ["sh", "-c", _WATCHDOG, str(self._process.pid), scratch],
                stdin=subprocess.PIPE,
                start_new_session=True,
            )

    def _receive(self, patience: float | None, has_begun: bool) -> Any:
        deadline = time.monotonic() + (float("inf") if patience is None else patience)
        with suppress(EOFError, OSError):
            while not self._ready.poll(1000 * min(max(deadline - time.monotonic(), 0), 0.5)):
                if time.monotonic() >= deadline:
                    self._bury()
                    raise WorkerLostError(timed_out(self._timeout), crashed=False)
                if self._process.wait(0) is not None and not self._connection.poll():
                    raise EOFError
            return self._connection.recv()
        self._process.wait(2)
        how = how_it_ended(self._bury())
        if not has_begun:
            raise WildsimError(f"a worker {how} while it loaded the study")
        raise WorkerLostError(f"crashed: its process {how}", crashed=True)

    def _bury(self) -> int:
        self.close()
        self._connection.close()
        return self._process.wait() or 0


def serve(open_study: Callable[[], Study], scratch: str, descriptor: int) -> None:
    """Answer the tasks that arrive on `descriptor` until it closes. A worker process runs this."""
    connection = Connection(descriptor)
    os.setpgid(0, 0)  # In a group of its own, whatever the worker starts ends with it.
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    os.set_inheritable(connection.fileno(), False)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.environ["TMPDIR"] = scratch
    tempfile.tempdir = scratch
    os.environ["PJRT_NPROC"] = "1"
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    faulthandler.enable()
    depth = 0

    def pause(begins: bool) -> None:
        nonlocal depth
        depth += 1 if begins else -1
        connection.send(_WAITING if depth else _WORKING)

    try:
        study = open_study()
        pauses.append(pause)
        with keeping_warnings():
            while True:
                _answer(connection, study, *connection.recv())
    except WildsimError as error:
        connection.send(error if isinstance(error, MachineError) else WildsimError(str(error)))
    except (EOFError, ConnectionError):
        pass


def _answer(connection: Any, study: Study, task: Task, data: DataSetBatch | None) -> None:
    with watch(used_by_loading()) as used, refusing(f"{task} could not be loaded"):
        load(task.work(study).function)
    with _pausing_for_numba():
        connection.send(_WORKING)
        for answer in _watched(pieces(study, task, data), used):
            connection.send_bytes(pickle.dumps(answer))


def _watched(found: Iterator[Piece], first: Used | None = None) -> Iterator[Answer]:
    """Yield each piece with what it used, or with None if it used nothing new in this task.

    Each file is given only with the first piece that used it.
    """
    used = first or used_by_loading()
    told = None
    while True:
        with watch(used):
            piece = next(found, None)
        if piece is None:
            return
        if told is None or len(told.files) != len(used.files) or told.packages != used.packages:
            files = {
                path: existed
                for path, existed in used.files.items()
                if not told or path not in told.files
            }
            told = Used(dict(used.files), set(used.packages))
            yield piece, Used(files, told.packages)
        else:
            yield piece, None


def _pausing_for_numba() -> AbstractContextManager:
    if "numba" not in sys.modules:
        return nullcontext()
    from numba.core import event

    class Pause(event.Listener):
        def on_start(self, _: object) -> None:
            pauses[-1](True)

        def on_end(self, _: object) -> None:
            pauses[-1](False)

    return event.install_listener("numba:compiler_lock", Pause())
