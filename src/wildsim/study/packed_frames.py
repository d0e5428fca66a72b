"""Data frames and their columns, to and from the packed form. Only this needs pandas."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wildsim.study.packed import NA, NA_DOUBLE, Packed, pack_vector, texts, unpack_vector


def pack_pandas(value: Any, place: str) -> Packed:
    """Return a data frame, or one column, in the packed form. `place` names it in errors."""
    if not isinstance(value, pd.DataFrame):
        column = _pack_column(pd.Series(value), place)
        column.attributes.setdefault("py:pandas", texts([""]))
        return column
    if value.index.nlevels > 1 or value.columns.nlevels > 1:
        raise TypeError(f"{place} has an index of several levels; use reset_index()")
    columns = [_pack_column(column, f"{place}[{name!r}]") for name, column in value.items()]
    attributes = {"names": texts(map(str, value.columns)), "class": texts(["data.frame"])}
    attributes["row.names"] = Packed(
        "integer", np.array([NA, -len(value)] if len(value) else [], int)
    )
    if not (
        isinstance(value.index, pd.RangeIndex) and value.index.equals(pd.RangeIndex(len(value)))
    ):
        attributes["py:index"] = _pack_column(value.index.to_series(), f"the index of {place}")
        if value.index.is_unique and attributes["py:index"].kind == "text":
            attributes["row.names"] = texts(map(str, value.index))
    if not all(isinstance(name, str) for name in value.columns):
        attributes["py:columns"] = _pack_column(value.columns.to_series(), f"the names in {place}")
    attributes["py:axes"] = texts(axis.name and str(axis.name) for axis in value.axes)
    return Packed("list", columns, attributes)


def unpack_pandas(packed: Packed, unpack: Callable[[Packed], Any]) -> Any:
    """Return the data frame or the series that was packed.

    `unpack` is called for the columns that are lists or matrices.
    """

    def column(one: Packed) -> pd.Series:
        is_nested = one.kind == "list" or "dim" in one.attributes
        return pd.Series(list(unpack(one)), dtype=object) if is_nested else _unpack_column(one)

    if packed.kind != "list":
        return _unpack_column(packed)
    attributes = packed.attributes
    rows = packed.attributes["row.names"]
    if "py:index" in attributes or rows.kind == "text":
        index = pd.Index(_unpack_column(attributes.get("py:index", rows)))
    else:
        is_compact = len(rows.values) == 2 and rows.values[0] == NA
        index = pd.RangeIndex(abs(rows.values[1]) if is_compact else len(rows.values))
    frame = pd.DataFrame(dict(enumerate(map(column, packed.values))), range(len(index)))
    names = attributes.get("py:columns")
    frame.index = index
    frame.columns = _unpack_column(names) if names else packed.get("names")
    frame.index.name, frame.columns.name = packed.get("py:axes") or (None, None)
    return frame


def _pack_column(column: pd.Series, place: str) -> Packed:
    """Return a column as a packed vector, with the attributes that restore its pandas type."""
    dtype = column.dtype
    missing = column.isna().to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        codes = np.where(missing, NA, column.cat.codes.to_numpy(np.int64) + 1)
        levels = _pack_column(dtype.categories.to_series(), f"the categories of {place}")
        attributes = {"levels": texts(map(str, dtype.categories)), "py:levels": levels}
        attributes["class"] = texts(["ordered", "factor"] if dtype.ordered else ["factor"])
        return Packed("integer", codes, attributes)
    if isinstance(dtype, pd.DatetimeTZDtype):
        packed = pack_vector(column.dt.tz_convert(None).to_numpy(), place)
        packed.attributes["tzone"] = texts([str(dtype.tz)])
        return packed
    if dtype.kind in "biuf":
        plain = getattr(dtype, "numpy_dtype", dtype)
        packed = pack_vector(column.to_numpy(plain, na_value=plain.type(0)), place)
        packed.values[missing] = NA_DOUBLE if dtype.kind == "f" else NA
        packed.dtype = ""
    else:
        array = column.to_numpy() if dtype.kind in "Mm" else column.to_numpy(object, na_value=None)
        if dtype.kind == "O" and (plain := column.convert_dtypes()).dtype.kind in "biuf":
            return _pack_column(plain, place)
        packed = pack_vector(array, place)
    # pandas 3 calls its default text "str", and the kind with pd.NA "string".
    packed.attributes["py:pandas"] = texts([str(dtype)])
    return packed


def _unpack_column(packed: Packed) -> pd.Series:
    attributes = packed.attributes
    values = packed.values
    if "factor" in packed.get("class"):
        levels = _unpack_column(attributes.get("py:levels", attributes["levels"]))
        codes = np.where(values == NA, -1, values - 1)
        ordered = "ordered" in packed.get("class")
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels), ordered))
    wanted = next(iter(packed.get("py:pandas")), "")
    array = unpack_vector(packed)
    if "tzone" in attributes or "POSIXct" in packed.get("class"):
        zone = next(iter(packed.get("tzone")), "") or "UTC"
        return pd.Series(array).dt.tz_localize("UTC").dt.tz_convert(zone)
    if packed.kind in ("logical", "integer") and array.dtype.kind == "f":
        whole = pd.arrays.IntegerArray(values.copy(), values == NA)
        return pd.Series(whole).astype(
            wanted or ("boolean" if packed.kind == "logical" else "Int64")
        )
    return pd.Series(array, dtype=wanted or ("str" if packed.kind == "text" and _HAS_STR else None))


# Before pandas 3, the dtype "str" turns None into the text "None".
_HAS_STR = int(pd.__version__.partition(".")[0]) >= 3
