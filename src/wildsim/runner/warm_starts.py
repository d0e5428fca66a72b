"""Start jobs and workers as forks of a process that has already imported the libraries.

Importing takes longer than many jobs' work. server.py is that process. This module is imported
before every job, so it must stay light.
"""

import os
import pickle
import select
import signal
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress

WORK = "WILDSIM_WORK_SERVER"
DRAWING = "WILDSIM_DRAWING_SERVER"
NUMBER = struct.Struct("q")
_SERVER = "wildsim.runner.server"
_READ_AT_START = ("LD_", "DYLD_", "PYTHON")


class Fork:
    """A fork of a server, which runs `entry`, a "module:function".

    The function gets the `arguments`, and then the descriptors in `handed`. The fork has this
    process's folder, environment and standard streams, and is killed if this process dies.
    """

    def __init__(
        self, server: str, entry: str, *arguments: object, handed: Sequence[int] = ()
    ) -> None:
        settings, _, address = os.environ.get(server, "").rpartition("\n")
        if settings != _start_up_settings():
            raise ConnectionError("no server has this process's settings")
        self._socket = socket.socket(socket.AF_UNIX)
        self._status: list[int] = []
        self._socket.connect(address)
        request = pickle.dumps((os.getcwd(), dict(os.environ), sys.path, entry, arguments))  # noqa: PTH109
        socket.send_fds(self._socket, [NUMBER.pack(len(request))], [0, 1, 2, *handed])
        self._socket.sendall(request)
        self.pid = _number(self._socket)

    def wait(self, seconds: float | None = None) -> int | None:
        """Return the fork's exit status, which is negative if a signal ended it.

        Return None if it is still running after `seconds`.
        """
        if not self._status:
            watch = select.poll()
            watch.register(self._socket, select.POLLIN)
            if not watch.poll(None if seconds is None else 1000 * seconds):
                return None
            with self._socket, suppress(ConnectionError):
                self._status.append(_number(self._socket))
            self._status.append(-signal.SIGKILL)
        return self._status[0]


def start_server(server: str, functions: Sequence[str] = ()) -> None:
    """Start a server that has loaded these functions, for this process and all that it starts.

    Those processes may ask it for forks while it is still importing.
    """
    import atexit
    import subprocess
    import tempfile

    # A socket's path may have only about 100 bytes.
    folder = tempfile.mkdtemp(
        prefix="wildsim-", dir="/tmp" if len(tempfile.gettempdir()) > 60 else None
    )
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen(1024)
        command = [sys.executable, "-P", "-m", _SERVER, str(listener.fileno()), *functions]
        pipes = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        process = subprocess.Popen(command, pass_fds=[listener.fileno()], **pipes)  # type: ignore[call-overload]

    @atexit.register
    def end() -> None:
        """Close the server's input and wait briefly. It would end anyway with this process."""
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=0.2)

    os.environ[server] = f"{_start_up_settings()}\n{address}"


def hand_over(server: str, entry: str, *arguments: object) -> None:
    """Have a fork of the server do this process's work, and exit with the fork's status.

    Return only if no fork can be had.
    """
    try:
        fork = Fork(server, entry, *arguments)
    except OSError:
        return
    signal.signal(signal.SIGTERM, lambda number, _: os.kill(fork.pid, number))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # A terminal sends it to the fork as well.
    status = fork.wait() or 0
    os._exit(status if status >= 0 else 128 - status)


def _start_up_settings() -> str:
    read = sorted(item for item in os.environ.items() if item[0].startswith(_READ_AT_START))
    return ascii([sys.executable, *read])


def _number(connection: socket.socket) -> int:
    if len(data := connection.recv(NUMBER.size, socket.MSG_WAITALL)) < NUMBER.size:
        raise ConnectionError("the server has ended")
    return NUMBER.unpack(data)[0]
