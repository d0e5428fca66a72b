"""The program that `warm_starts` starts: it imports the libraries once, and forks on request.

It never loads a study or starts a thread, so its forks are as clean as new processes. It ends with
the process that started it.
"""

import gc
import os
import pickle
import select
import signal
import socket
import sys
import tempfile
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from wildsim.runner.warm_starts import NUMBER


def _serve(listener: socket.socket, functions: Sequence[str]) -> None:
    """Fork for each request until the input closes."""
    # The process group's signals are for the jobs, which need the server to report their end.
    ignored = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in ignored}
    try:
        gc.disable()
        from wildsim.runner.jobs import preload

        preload(functions)
        gc.freeze()
        gc.enable()
        while 0 not in select.select([0, listener.fileno()], [], [])[0]:
            connection, _ = listener.accept()
            if not os.fork():
                listener.close()
                try:
                    _attend(connection, handlers)
                finally:
                    os._exit(1)
            connection.close()
            _reap()
    finally:
        _reap()
        os.unlink(listener.getsockname())  # noqa: PTH108
        os.rmdir(os.path.dirname(listener.getsockname()))  # noqa: PTH106, PTH120


def _reap() -> None:
    """Wait for the forks that have ended, so that `time` counts their work."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _attend(connection: socket.socket, handlers: dict) -> None:
    """Make one fork, and stand between it and the process that asked for it."""
    size, descriptors, *_ = socket.recv_fds(connection, NUMBER.size, 16)
    request = connection.recv(NUMBER.unpack(size)[0], socket.MSG_WAITALL)
    if not (pid := os.fork()):
        connection.close()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        _become(request, descriptors)
    for descriptor in descriptors:
        os.close(descriptor)

    def kill_once_abandoned() -> None:
        with suppress(OSError):
            connection.recv(1)
        with suppress(OSError):
            os.kill(pid, signal.SIGKILL)

    threading.Thread(target=kill_once_abandoned, daemon=True).start()
    with suppress(OSError):
        connection.sendall(NUMBER.pack(pid))
    connection.sendall(NUMBER.pack(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])))


def _become(request: bytes, descriptors: list[int]) -> None:
    """Take on the streams, folder and environment of the process that asked, and run its entry."""
    for own, given in enumerate(descriptors[:3]):
        os.dup2(given, own)
        os.close(given)
    try:
        folder, environment, sys.path[:], entry, arguments = pickle.loads(request)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        tempfile.tempdir = None
        module, _, function = entry.partition(":")
        getattr(import_module(module), function)(*arguments, *descriptors[3:])
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
    os._exit(0)
