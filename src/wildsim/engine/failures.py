"""How an exception becomes the reason in a row."""

import os
import traceback
from pathlib import Path

VERBOSE = "WILDSIM_TRACEBACKS"  # If this is set in the environment, tracebacks are printed too.


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place outside the libraries that it passed."""
    if os.environ.get(VERBOSE):
        traceback.print_exception(error)
    frames = traceback.extract_tb(error.__traceback__)
    package = str(Path(__file__).parents[1])
    own = [f for f in frames if "-packages" not in f.filename and package not in f.filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}{place}"
