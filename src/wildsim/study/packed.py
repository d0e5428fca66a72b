"""Data that are more than numeric arrays, in a form that Python, R and the store can all hold.

The form is R's: vectors and lists, with attributes. So what R made reaches R as it was. What only
Python needs to get its own values back is in `dtype`, and in attributes that start with "py:".
"""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

NA = np.iinfo(np.int64).min  # in logical and integer vectors; also NumPy's NaT
NA_DOUBLE = np.array(0x7FF00000000007A2).view(float)  # R tells this NaN from the others.
R_UNITS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


@dataclass(eq=False)
class Packed:
    """One value in R's form: a vector or a list, with its attributes."""

    kind: str  # null, logical, integer, double, text, list; or serialized, which only R can read
    values: Any  # int64 or float64, by columns; a list of text or of Packed; bytes
    attributes: dict[str, "Packed"] = field(default_factory=dict)
    dtype: str = ""

    def get(self, attribute: str) -> Any:
        """Return an attribute's values, or an empty list if it is absent."""
        return self.attributes[attribute].values if attribute in self.attributes else []

    def items(self) -> dict[str, "Packed"]:
        """Return a named list's items by name."""
        return dict(zip(self.get("names"), self.values, strict=False))


class NamedArray(np.ndarray):
    """An array whose rows, columns and further axes have names, as R's `dimnames` gives them.

    Args:
        values: The array.
        names: For each axis, a list of names or None. Slices and results have none.
    """

    names: list[list[str] | None] | None = None

    def __new__(cls, values: ArrayLike, names: Sequence[Iterable[object] | None]) -> "NamedArray":
        array = np.asarray(values).view(cls)
        array.names = [None if axis is None else list(map(str, axis)) for axis in names]
        sizes = zip(array.names, array.shape, strict=False)
        if len(names) != array.ndim or any(
            axis is not None and len(axis) != size for axis, size in sizes
        ):
            raise ValueError(f"names needs a list, or None, for each axis of shape {array.shape}")
        return array

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def texts(values: Iterable[str | None]) -> Packed:
    """Return the values as a packed vector of text, in which None is missing."""
    return Packed("text", list(values))


def named_list(items: Mapping[str, Packed]) -> Packed:
    """Return the items as a packed list with names."""
    return Packed("list", list(items.values()), {"names": texts(items)})


def pack_vector(array: np.ndarray, place: str) -> Packed:
    """Return a flat array in the packed form. `place` names it in errors."""
    kind = array.dtype.kind
    dtype = str(array.dtype)
    if kind in "biuf":
        name = {"b": "logical", "f": "double"}.get(kind, "integer")
        return Packed(name, array.astype(float if kind == "f" else np.int64), dtype=dtype)
    if kind in "Mm":
        return Packed("integer", array.astype(np.int64), dtype=dtype)
    items = [None if one != one else one for one in array.tolist()]
    found = {type(one) for one in items} - {type(None)}
    if all(issubclass(one, str) for one in found):
        return Packed("text", [one and str(one) for one in items], dtype=dtype)
    if found == {datetime.date}:
        return Packed("integer", np.array(items, "datetime64[D]").astype(np.int64), dtype="date")
    kinds = " and ".join(sorted(one.__name__ for one in found))
    raise TypeError(f"{place} must hold numbers, text or dates, all of one kind, not {kinds}")


def unpack_vector(packed: Packed) -> np.ndarray:
    """Return a packed vector as a flat array.

    Whole numbers and flags with missing values become floats with NaN.
    """
    values = packed.values
    classes = packed.get("class")
    if packed.dtype == "date":
        return values.astype("datetime64[D]").astype(object)
    if packed.dtype:
        return np.array(values, dtype=packed.dtype)
    if packed.kind == "text":
        return np.array(values, dtype=object)
    # R's NA is a signalling NaN, which would make NumPy warn at every use.
    missing = np.isnan(values) if packed.kind == "double" else values == NA
    if {"Date", "POSIXct", "difftime"} & set(classes):
        seconds = R_UNITS[packed.get("units")[0]] if "difftime" in classes else 1
        scale, unit = (1, "D") if "Date" in classes else (seconds * 1e6, "us")
        missing |= np.isinf(values)
        ticks = np.where(missing, 0, values) * scale
        rounded = np.floor(ticks) if unit == "D" else np.rint(ticks)
        ticks = np.where(missing, NA, rounded.astype(np.int64))
        time_type = "timedelta64" if "difftime" in classes else "datetime64"
        return ticks.astype(f"{time_type}[{unit}]")
    if missing.any():
        return np.where(missing, np.nan, values)
    return values.astype(bool if packed.kind == "logical" else values.dtype)
