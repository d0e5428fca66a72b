"""The data frames and matrices in R's .rds and .rda files. R itself is not needed."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from wildsim.config import unknown
from wildsim.errors import DataError
from wildsim.tables.options import ReadOptions

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_OBJECTS = (b"X\n\0\0\0", b"A\n2\n1", b"A\n3\n1", b"A\n2\n2", b"A\n3\n2")
_NOT_DATA = {"CLO", "ENV", "LANG", "BCODE", "EXTPTR", "PROM", "BUILTIN", "SPECIAL"}


def is_r_data(path: Path) -> bool:
    try:
        return _unpacked(path, 5) in (*_WORKSPACES, *_OBJECTS)
    except (OSError, EOFError, lzma.LZMAError):
        return False


def read_frames(
    path: Path, options: ReadOptions, every_matrix: bool = False
) -> dict[str, pd.DataFrame]:
    """Return the data frames and matrices in an R data file, as frames by name.

    The name is empty for the one object of an .rds file. Lists are searched too. `every_matrix`
    adds the matrices that have no dimnames, or are in lists without names, or are in S4 objects.
    """
    import rdata

    most = 4 * options.max_megabytes
    try:
        if len(content := _unpacked(path, most * 10**6 + 1)) > most * 10**6:
            raise DataError(f"{path}: too large: the limit is {most:,} MB once unpacked")
        with warnings.catch_warnings(action="ignore"):
            extension = ".rda" if content.startswith(_WORKSPACES) else ".rds"
            parsed = rdata.parser.parse_data(content, extension=extension)
            content = _converted(parsed)
            found = dict(_frames(_unwrapped(content) if every_matrix else content))
    except DataError:
        raise
    except Exception as error:  # The library has no error class of its own.
        cause = f"this R data file could not be read ({error!r:.80})"
        raise DataError(f"{path}: {cause}; save the data frame alone, with saveRDS") from None
    if not found:
        raise DataError(f"{path}: this R data file holds no data frame, nor a matrix with names")
    if options.sheet is None:
        return found
    if options.sheet not in found:
        raise DataError(f"{path}: {unknown('object', options.sheet, filter(None, found))}")
    return {options.sheet: found[options.sheet]}


def _unpacked(path: Path, most: int) -> bytes:
    with path.open("rb") as file:
        start = file.read(5)
    opener = next((one for mark, one in _OPENERS.items() if start.startswith(mark)), open)
    with opener(path, "rb") as file:
        return file.read(most)


def _converted(parsed: Any) -> Any:
    from rdata.conversion import DEFAULT_CLASS_MAP, SimpleConverter

    class DataOnly(SimpleConverter):
        """A converter that skips what is not data.

        A workspace also holds functions and fitted models, on which the library may fail.
        """

        def _convert_next(self, data: Any) -> Any:
            kind = hasattr(data, "info") and data.info.type.name
            tolerated = [Exception] if kind == "S4" else []
            with suppress(*tolerated):
                return None if kind in _NOT_DATA else super()._convert_next(data)

    classes = {**DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _times, "integer64": _long_integers}
    return DataOnly(classes, default_encoding="utf-8").convert(parsed)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, SimpleNamespace):
        value = vars(value)
    if isinstance(value, pd.DataFrame) and "mat" in value:  # Rcompadre's database
        value = list(value["mat"])
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return pd.DataFrame(value, columns=[f"V{k + 1}" for k in range(value.shape[1])])
    if not isinstance(value, dict):
        return value
    found = {name: _unwrapped(inner) for name, inner in value.items()}
    if isinstance(classes := found.get("matrixClass"), pd.DataFrame):  # Rcompadre's stage names
        names = list(map(str, found.pop("matrixClass").get("MatrixClassAuthor", classes.index)))
        for name in {"matA", "matU", "matF", "matC"} & found.keys():
            found[name] = pd.DataFrame(np.asarray(found[name]), names, names)
    return found


def _frames(value: Any, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _frames(inner, f"{name}${key}" if name else str(key))
    elif hasattr(value, "to_pandas") and value.ndim == 2:  # a matrix with dimnames
        yield from _frames(value.to_pandas(), name)
    elif isinstance(value, pd.DataFrame):
        frame = pd.DataFrame({k: _cells(value.iloc[:, k]) for k in range(value.shape[1])})
        frame.columns = list(map(str, value.columns))
        if value.index.dtype.kind not in "iu":  # Row names become a column, as in write.csv.
            frame.insert(0, "", np.array(list(map(str, value.index)), object), True)
        yield name, frame


def _cells(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iuf":
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    return pd.Series(list(map(_text, column.astype(object))), dtype=object)


def _text(cell: Any) -> str:
    if isinstance(cell, dict):
        return ", ".join(f"{name}={_text(one)}" for name, one in cell.items())
    if isinstance(cell, list | np.ndarray):
        return " ".join(map(_text, cell))
    return "NA" if pd.isna(cell) is True else str(cell)


def _long_integers(doubles: Any, _: Any) -> Any:
    """Return the values of an integer64 vector, as text if a double cannot hold them all.

    The package bit64 keeps each integer in the bits of a double, and NA as the lowest integer.
    """
    whole = np.asarray(doubles, dtype=float).view(np.int64)
    is_missing = whole == np.iinfo(np.int64).min
    values = np.where(is_missing, np.nan, whole)
    if (abs(whole[~is_missing]) > 2**53).any():
        # A double would round these, so that two identifiers could become one.
        values = np.where(is_missing, "NA", whole.astype(str)).astype(object)
    return doubles.copy(data=values) if hasattr(doubles, "dims") else values


def _dates(days: Any, _: Any) -> Any:
    return (
        pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")
        .strftime("%Y-%m-%d")
        .array
    )


def _times(seconds: Any, attributes: Any) -> Any:
    zone = str(next(iter(attributes.get("tzone", [""])))) or "UTC"
    times = pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True)
    return times.tz_convert(zone).strftime("%Y-%m-%d %H:%M:%S").array
