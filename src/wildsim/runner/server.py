"""The program that `warm_starts` starts: it imports the libraries once, and forks on request.

It never loads a study or starts a thread, so its forks are as clean as new processes. It ends once
the process that started it, and all of its forks, have ended.
"""

import gc
import os
import pickle
import selectors
import shutil
import signal
import socket
import struct
import sys
import tempfile
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from wildsim.runner.warm_starts import NUMBER


def _serve(listener: socket.socket) -> None:
    """Fork for each request until the input closes, and tell each asker how its fork ended."""
    # The process group's signals are for the jobs, which need the server to report their end.
    ignored = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in ignored}
    address = Path(listener.getsockname())
    try:
        _load([])
        _Forks(listener, handlers).attend()
    finally:
        shutil.rmtree(address.parent, ignore_errors=True)


def _load(functions: Sequence[str]) -> None:
    gc.disable()
    from wildsim.runner.jobs import preload

    preload(functions)
    gc.freeze()
    gc.enable()


class _Forks:
    """The running forks, each with the connection of the process that asked for it."""

    def __init__(self, listener: socket.socket, handlers: dict) -> None:
        self._listener = listener
        self._askers: dict[int, socket.socket] = {}
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno())
        self._handlers = {
            **handlers,
            signal.SIGCHLD: signal.signal(signal.SIGCHLD, lambda *_: None),
        }
        self._selector = selectors.PollSelector()
        for source in (0, listener, self._woken):
            self._selector.register(source, selectors.EVENT_READ)

    def attend(self) -> None:
        is_wanted = True
        while is_wanted or self._askers:
            for key, _ in self._selector.select():
                if key.fileobj is self._listener:
                    with suppress(OSError, struct.error):
                        self._answer(self._listener.accept()[0])
                elif key.fileobj is self._woken:
                    self._woken.recv(4096)
                else:
                    self._selector.unregister(key.fileobj)
                    is_wanted &= key.fileobj != 0
                    if key.data:  # Whoever asked for this fork has gone.
                        os.kill(key.data, signal.SIGKILL)
            self._reap()

    def _answer(self, connection: socket.socket) -> None:
        """Make the fork that is asked for. A request without streams only names what to load."""
        size, streams, *_ = socket.recv_fds(connection, NUMBER.size, 2)
        request = connection.recv(NUMBER.unpack(size)[0], socket.MSG_WAITALL)
        if not streams:
            connection.close()
            _load(pickle.loads(request))
            return
        if not (pid := os.fork()):
            signal.set_wakeup_fd(-1)
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
            others = self._listener, self._woken, self._waker, *self._askers.values()
            for one in (connection, *others):
                one.close()
            _become(request, streams)
        for descriptor in streams:
            os.close(descriptor)
        self._askers[pid] = connection
        self._selector.register(connection, selectors.EVENT_READ, pid)
        connection.sendall(NUMBER.pack(pid))

    def _reap(self) -> None:
        for pid, connection in list(self._askers.items()):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                with suppress(KeyError):
                    self._selector.unregister(connection)
                with self._askers.pop(pid), suppress(OSError):
                    connection.sendall(NUMBER.pack(os.waitstatus_to_exitcode(status)))


def _become(request: bytes, streams: list[int]) -> NoReturn:
    """Take on the streams, folder and environment that were asked for, and run the entry."""
    try:
        for own, given in enumerate([os.open(os.devnull, os.O_RDONLY), *streams]):
            os.dup2(given, own)
            os.close(given)
        folder, environment, sys.path[:], entry, arguments = pickle.loads(request)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        tempfile.tempdir = None
        module, _, function = entry.partition(":")
        getattr(import_module(module), function)(*arguments)
        sys.stdout.flush()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
