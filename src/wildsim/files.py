"""Writing files so that one which exists is whole."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from wildsim.errors import StoreError

if TYPE_CHECKING:
    import pandas as pd

UNFINISHED = ".unfinished"


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a hidden path for a file or a folder, and rename it to `path` once it is written."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}{UNFINISHED}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise StoreError(f"{path}: could not be written: {cause}") from None
    finally:
        remove(draft)


def write_text(path: Path, text: str) -> None:
    """Write the text as UTF-8. The file appears only once it is whole."""
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_csv(path: Path, data: "pd.DataFrame") -> None:
    """Write the frame as CSV, so that text stays text when a spreadsheet opens the file."""
    safe = data.rename(columns=lambda name: as_text_cell(str(name)))
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].map(lambda v: as_text_cell(v) if isinstance(v, str) else v)
    with atomically(path) as draft:
        safe.to_csv(draft, index=False)


def remove(path: Path) -> None:
    """Delete a file, or a folder with all that is in it, if it exists."""
    if os.path.isdir(path):  # noqa: PTH112  Unlike Path's, these checks never raise.
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink()


def slug(name: str) -> str:
    """Return a user's name for something, made safe as part of a path."""
    return re.sub(r"[^A-Za-z0-9_]+", "_", name)[:60]


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a CSV cell as a formula."""
    if not text.startswith(("=", "+", "-", "@", "\t", "\r")):
        return text
    return text if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text) else f"'{text}"
