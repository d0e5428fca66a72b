"""A lasting R process that has run one user's file."""

import os
import select
import shutil
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from typing import IO, Any, NamedTuple

from wildsim.bridges import r_format
from wildsim.errors import FatalError
from wildsim.study import Packed, ProgramError, how_it_ended, named_list, pack, texts

SERVER = Path(__file__).with_name("serve.R")
_LOCALE = {"LC_ALL": "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8", "LANGUAGE": "en"}


class CrashError(ProgramError):
    pass


class Reply(NamedTuple):
    value: Packed
    error: str | None
    ignores_stream: bool
    warnings: list[str]
    files: list[str]  # those that R read since the last reply
    packages: list[str]  # those that R loaded since the last reply


class RProcess:
    """A running R process that answers requests.

    Requests and replies go through pipes of their own, so R may print whatever it likes.
    """

    def __init__(self, folder: Path, output: IO | None = None) -> None:
        if not (program := shutil.which("Rscript")):
            raise FatalError("R is needed, but Rscript is not on the PATH; install R 4.0 or later")
        theirs_in, requests = os.pipe()
        answers, theirs_out = os.pipe()
        pipes = [f"/dev/fd/{theirs_in}", f"/dev/fd/{theirs_out}"]
        self._process = subprocess.Popen(
            [program, SERVER, *pipes, SERVER.with_name("outline.R")],
            cwd=folder,
            env=os.environ | _LOCALE,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=(theirs_in, theirs_out),
        )
        os.close(theirs_in)
        os.close(theirs_out)
        self._requests = requests
        self._answers = answers
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, _end, self._process, requests, answers)

    @property
    def is_open(self) -> bool:
        return self.close.alive

    def ask(self, what: str, **arguments: Any) -> Reply:
        """Send the request of serve.R that `what` names, and return R's reply."""
        given = named_list({name: pack(value, name) for name, value in arguments.items()})
        request = r_format.dumps(named_list({"what": texts([what]), "with": given}))
        request = bytes([r_format.SERIALIZED.encode() in request]) + request
        with self._lock:
            try:
                left = memoryview(request)
                while left:
                    left = left[os.write(self._requests, left) :]
                reply = r_format.loads(self._read(int.from_bytes(self._read(4)))).items()
            except (EOFError, BrokenPipeError):
                self.close()
                raise CrashError(f"crashed: R {how_it_ended(self._process.returncode)}") from None
            except BaseException:  # After an interrupt, the next answer would be to this request.
                self.close()
                raise
        error = reply["error"].values[0] if "error" in reply else None
        lists = [reply.get(name, texts([])).values for name in ("warnings", "files", "packages")]
        return Reply(reply.get("value", pack(None)), error, "ignores_stream" in reply, *lists)

    def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            # A program that R started may keep the pipe open after R has died.
            if select.select([self._answers], [], [], 0.5)[0]:
                data += (more := os.read(self._answers, min(size - len(data), 1 << 16)))
                if not more:
                    raise EOFError
            elif self._process.poll() is not None:
                raise EOFError
        return bytes(data)


def _end(process: subprocess.Popen, *pipes: int) -> None:
    for pipe in pipes:
        os.close(pipe)
    try:
        process.wait(2)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
