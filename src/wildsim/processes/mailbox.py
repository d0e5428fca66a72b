"""The files through which a parent and its child talk, and the child's side of them in Python.

The parent writes `1.request`. The child appends records to `1.answers`, the last of which is END,
and then removes the request. Then comes `2.request`. bridges/mailbox.R is the same side in R.

Files work alike on every system and in base R. They also keep the answers of a child that dies.
"""

import itertools
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# Between WORKING and WAITING, a call's clock runs. Loading and compiling are not timed.
ANSWER, WORKING, WAITING, END = range(1, 5)
# A record's header has its kind, its seconds and three sizes. They are doubles, which R can write.
HEADER = struct.Struct("<5d")


class RawAnswer(NamedTuple):
    """One answer of a child."""

    seconds: float
    value: bytes
    data: bytes = b""  # a data set, which the parent need not read
    notes: bytes = b""  # what else there is to say, if anything


def nap_after(waited: float, expected: float = 0) -> float:
    """Return how long to sleep before the next look.

    Looks are frequent early in a wait, or else near the time at which it is expected to end.
    """
    by_waiting = min(abs(waited - expected) / 8, max(0.004, waited / 100))
    return min(max(by_waiting, (expected - waited) / 3, min(expected / 200, 0.002), 5e-5), 0.05)


class Mailbox:
    """A Python child's side of the talk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def requests(self) -> Iterator[bytes]:
        """Yield each request, and end its answers when the next is asked for."""
        for number in itertools.count(1):
            request = self._folder / f"{number}.request"
            began = time.monotonic()
            while not request.exists():
                if not self._folder.exists():
                    return
                time.sleep(nap_after(time.monotonic() - began))
            with request.with_suffix(".answers").open("ab", buffering=0) as self._answers:
                yield request.read_bytes()
                self._append(END)
            request.unlink()

    def answer(self, value: bytes, seconds: float = 0) -> None:
        self._append(ANSWER, seconds, value)

    def set_clock(self, is_running: bool) -> None:
        self._append(WORKING if is_running else WAITING)

    def _append(self, kind: int, seconds: float = 0, value: bytes = b"") -> None:
        left = memoryview(HEADER.pack(kind, seconds, len(value), 0, 0) + value)
        try:
            while left:
                left = left[self._answers.write(left) :]
        except OSError:
            # A request that is gone without an END tells the parent that the disk is at fault.
            Path(self._answers.name).with_suffix(".request").unlink(missing_ok=True)
            raise
