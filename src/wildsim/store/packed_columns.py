"""Packed data sets as Parquet columns: one for each vector in them, and one for their layout."""

import json
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from wildsim.store import parquet
from wildsim.study import Packed

LAYOUT = "layout"
_DEEPEST = 2  # Vectors further down share a column, as do those of a list without names.
_MOST_NAMES = 200


def to_columns(rows: Sequence[object]) -> dict[str, pa.Array]:
    """Return the columns that hold these packed data sets, by name."""
    pools: list[dict[str, list]] = [defaultdict(list) for _ in rows]
    layouts = [
        json.dumps(_layout(one, pool, "observed", 0)) if isinstance(one, Packed) else None
        for one, pool in zip(rows, pools, strict=True)
    ]
    columns = {k: _column(k, [pool[k] for pool in pools]) for k in dict.fromkeys(chain(*pools))}
    return {LAYOUT: parquet.labels(layouts), **columns}


def from_columns(table: dict[str, pa.Array]) -> list[Packed | None]:
    """Return the packed data set of each row, or None for a row that has none."""
    reader = _ColumnReader(table)
    return [text and reader.build(*json.loads(text)) for text in table[LAYOUT].to_pylist()]


def _layout(packed: Packed, pool: dict[str, list], path: str, depth: int) -> list:
    """Return a value's kind, dtype, contents and attributes, and add its vectors to `pool`.

    A vector's contents are its column and its length.
    """
    contents: list = []
    if packed.kind == "list":
        names = packed.get("names") if depth < _DEEPEST else []
        names = names if 0 < len(names) <= _MOST_NAMES else [""] * len(packed.values)
        for name, item in zip(names, packed.values, strict=True):
            contents.append(_layout(item, pool, f"{path}${name}" if name else path, depth + 1))
    elif packed.kind != "null":
        contents = [f"{path}:{packed.kind}", len(packed.values)]
        pool[contents[0]].append(packed.values)
    more = {k: _layout(one, pool, "attributes", _DEEPEST) for k, one in packed.attributes.items()}
    return [packed.kind, packed.dtype, contents, more]


class _ColumnReader:
    def __init__(self, table: dict[str, pa.Array]) -> None:
        self._table = table
        self._pools: dict[str, Any] = {}
        self._taken: dict[str, int] = {}

    def build(self, kind: str, dtype: str, contents: list, attributes: dict) -> Packed:
        is_vector = kind not in ("list", "null")
        values = self._take(kind, *contents) if is_vector else [self.build(*x) for x in contents]
        return Packed(kind, values, {k: self.build(*one) for k, one in attributes.items()}, dtype)

    def _take(self, kind: str, name: str, size: int) -> Any:
        if name not in self._pools:
            column = self._table[name]
            flat = column.values[column.offsets[0].as_py() : column.offsets[-1].as_py()]
            self._pools[name] = flat.to_pylist() if kind == "text" else parquet.to_numpy(flat)
        end = self._taken[name] = self._taken.get(name, 0) + size
        values = self._pools[name][end - size : end]
        if kind == "text":
            return values
        return bytes(values) if kind == "serialized" else values.astype(_dtype(kind))


def _column(name: str, rows: list[list]) -> pa.Array:
    kind = name.rpartition(":")[2]
    vectors = list(chain(*rows))
    if kind == "text":
        values = parquet.labels(list(chain(*vectors)))
    elif kind == "serialized":
        values = parquet.numbers(np.frombuffer(b"".join(vectors), np.uint8))
    else:
        values = parquet.numbers(np.concatenate(vectors, dtype=_dtype(kind)), np.ones(1, bool))
    offsets = np.cumsum([0, *(sum(map(len, row)) for row in rows)])
    return pa.LargeListArray.from_arrays(parquet.numbers(offsets), values)


def _dtype(kind: str) -> type:
    return np.float64 if kind == "double" else np.int64
