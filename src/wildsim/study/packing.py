"""Python's values, to and from the packed form."""

import datetime
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel

from wildsim.study.packed import NamedArray, Packed, named_list, pack_vector, texts, unpack_vector


def is_frame(value: object) -> bool:
    """Return whether the value is a data frame, without importing pandas."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def as_numeric(value: Any) -> np.ndarray | None:
    """Return a copy as an array if the value is only a number or a numeric array; else None."""
    if isinstance(value, Mapping | Packed) or is_frame(value) or _is_categorical(value):
        return None
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        return None
    if array.dtype.kind not in "biuf" or (isinstance(value, NamedArray) and value.names):
        return None
    return array.astype({"b": bool, "f": float}.get(array.dtype.kind, np.int64))


def pack(value: Any, place: str = "observed") -> Packed:
    """Return the value in the packed form. `place` names it in errors."""
    if isinstance(value, Packed):
        return value
    if value is None:
        return Packed("null", [])
    if isinstance(value, BaseModel):
        value = dict(value)
    elif is_dataclass(value):
        value = {one.name: getattr(value, one.name) for one in fields(value)}
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise TypeError(f"the keys of {place} must be text")
        return named_list({key: pack(one, f"{place}[{key!r}]") for key, one in value.items()})
    if (numbers := as_numeric(value)) is not None:
        return _pack_array(numbers, place)
    if type(value).__module__.startswith("pandas") and hasattr(value, "shape"):
        from wildsim.study.packed_frames import pack_pandas

        return pack_pandas(value, place)
    if isinstance(value, list | tuple) and not all(isinstance(one, str) for one in value):
        return Packed("list", [pack(one, f"{place}[{k}]") for k, one in enumerate(value)])
    if isinstance(value, datetime.datetime):
        if value.tzinfo:
            value = value.astimezone(datetime.UTC).replace(tzinfo=None)
        value = np.datetime64(value)
    return _pack_array(str(value) if isinstance(value, PurePath) else value, place)


def unpack(packed: Packed) -> Any:
    """Return a packed value in Python's types, as a copy that the caller may change."""
    if packed.kind in ("null", "serialized"):
        return None if packed.kind == "null" else packed
    if {"data.frame", "factor"} & set(packed.get("class")) or "py:pandas" in packed.attributes:
        from wildsim.study.packed_frames import unpack_pandas

        return unpack_pandas(packed, unpack)
    if packed.kind == "list":
        items = list(map(unpack, packed.values))
        names = packed.get("names")
        is_named = "names" in packed.attributes and len(set(names) - {"", None}) == len(items)
        return dict(zip(names, items, strict=True)) if is_named else items
    array = unpack_vector(packed)
    if len(shape := packed.get("dim")):
        array = np.ascontiguousarray(array.reshape(shape, order="F"))
    elif len(array) == 1 and (not packed.dtype or "py:scalar" in packed.attributes):
        return array[0] if array.dtype.kind in "Mm" else array.item()
    axes = packed.get("dimnames") or [packed.attributes.get("names")]
    names = [axis.values if axis and axis.kind == "text" else None for axis in axes]
    return NamedArray(array, names) if any(names) and len(names) == array.ndim else array


def _pack_array(value: Any, place: str) -> Packed:
    array = np.asarray(value)
    packed = pack_vector(array.ravel(order="F"), place)
    if array.ndim == 0:
        packed.attributes["py:scalar"] = texts([])
    elif array.ndim > 1:
        packed.attributes["dim"] = Packed("integer", np.array(array.shape))
    if isinstance(value, NamedArray) and value.names:
        axes = [pack(None) if axis is None else texts(axis) for axis in value.names]
        packed.attributes |= {"dimnames": Packed("list", axes)} if axes[1:] else {"names": axes[0]}
    return packed


def _is_categorical(value: Any) -> bool:
    return str(getattr(value, "dtype", "")) == "category"
