"""One bar for a whole run, on a terminal. Jobs, on any machine, leave their tallies in files."""

import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

CLEAR = "\r\033[K"
_SHOWN = "WILDSIM_PROGRESS_BAR"
_SUFFIX = ".tally"
_SECONDS_BETWEEN_DRAWS = 0.5
_SECONDS_TO_JUDGE_PACE = 2


class Tally(NamedTuple):
    simulated: int = 0
    fitted: int = 0
    failed: int = 0


def is_shown() -> bool:
    return _SHOWN in os.environ


def suits_terminal() -> bool:
    """Return whether standard error is a terminal that can show a progress bar."""
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def record(folder: Path, name: str, tally: Tally) -> None:
    if is_shown():
        with suppress(OSError):
            (folder / f"{name}{_SUFFIX}").write_text(" ".join(map(str, tally)))


class ProgressBar:
    def __init__(self) -> None:
        self._totals: dict[Path, Tally] = {}
        self._tallies: dict[Path, Tally] = {}
        self._bar = _RichBar()
        self._is_capped = False
        self._ended = threading.Event()
        self._drawing = threading.Lock()
        self._first: tuple[float, float] | None = None  # the time, and the share, once work began
        os.environ[_SHOWN] = "1"

    def add(self, folder: Path, total: Tally, is_capped: bool) -> None:
        """Add a plan's folder, and the `total` of its work to do, to the bar.

        If it `is_capped`, as with `precision`, the total is only an upper limit.
        """
        for old in folder.glob(f"*{_SUFFIX}"):
            old.unlink()
        if not self._totals:
            threading.Thread(target=self._keep_drawing, daemon=True).start()
        self._totals[folder] = total
        self._is_capped |= is_capped

    def clear(self, *_: object) -> bool:
        """Erase the bar before another line is written.

        Return True, so that this can be a logger's filter.
        """
        if not self._ended.is_set():
            _write(CLEAR)
        return True

    def end(self) -> None:
        with self._drawing:
            if self._totals and not self._ended.is_set():
                _write(f"{CLEAR}{self.line(is_last=True)}\n")
            self._ended.set()

    def line(self, is_last: bool = False) -> str:
        """Read the jobs' tallies, and return the bar and its counts, cut to fit the terminal."""
        for file in (file for folder in list(self._totals) for file in folder.glob(f"*{_SUFFIX}")):
            with suppress(OSError, ValueError):  # It may be half written.
                simulated, fitted, failed = map(int, file.read_text().split())
                self._tallies[file] = Tally(simulated, fitted, failed)
        done, total = (
            Tally(*map(sum, zip(*some.values(), strict=True)))
            for some in (self._tallies, self._totals)
        )
        count = done.fitted if total.fitted else done.simulated
        most = total.fitted or total.simulated
        share = min((done.simulated + done.fitted) / (total.simulated + total.fitted), 1)
        up_to = "up to " if self._is_capped else ""
        what = "fits" if total.fitted else "replicates"
        time_left = "" if is_last else self._time_left(count / most)
        counts = f"{count:,} of {up_to}{most:,} {what}, {done.failed:,} failed"
        text = f"{share:4.0%} {counts}{time_left}"
        columns = (shutil.get_terminal_size().columns or 80) - 1
        width = max(min(columns - 70, 30), 10)
        room = max(columns - width - 1, 0)
        return f"{self._bar.drawn(share, width)} {text[:room]}"

    def _time_left(self, share: float) -> str:
        """Return the words on how much time is left, or nothing if it is too soon to say.

        The time is judged by the pace of the fits, which as a rule take most of it.
        """
        now = time.monotonic()
        if not share:
            return ""
        began, before = self._first = self._first or (now, share)
        if share >= 1:
            return ", finishing"
        if now - began < _SECONDS_TO_JUDGE_PACE or share == before:
            return ""
        minutes, seconds = divmod(round((1 - share) * (now - began) / (share - before)), 60)
        left = (
            f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes}:{seconds:02}"
        )
        return f", {'at most' if self._is_capped else 'about'} {left} left"

    def _keep_drawing(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_DRAWS):
            with self._drawing, suppress(OSError):
                if not self._ended.is_set():
                    _write(CLEAR + self.line())


class _RichBar:
    """Rich's bar as text. Its live display is not used, since jobs share the terminal."""

    def __init__(self) -> None:
        # Every job imports this module, but only the process that shows the bar needs rich.
        from rich.console import Console
        from rich.progress_bar import ProgressBar as Bar

        self._console = Console(stderr=True)
        self._bar = Bar(total=1)

    def drawn(self, share: float, width: int) -> str:
        self._bar.completed = share
        self._bar.width = width
        with self._console.capture() as captured:
            self._console.print(self._bar, end="")
        text = captured.get()
        # Without colours, rich draws only the part that is done.
        return text if "\033" in text else text.ljust(width)


def _write(text: str) -> None:
    """Write to standard error without Python's buffer, whose held lock a fork could inherit."""
    os.write(2, text.encode())
