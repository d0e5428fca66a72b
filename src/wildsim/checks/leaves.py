"""A data set as flat vectors by name, whatever language made it."""

from pathlib import Path
from typing import Any

import numpy as np

from wildsim.bridges import RProcess
from wildsim.study import NA, DataSetBatch, Packed, one_data_set, pack

Leaves = dict[str, Any]  # floats, a list of text, or the `Packed` of an object that only R reads


def leaves_of(data: DataSetBatch, row: int) -> Leaves:
    """Return the vectors in one replicate's observed data, with their attributes."""
    return _leaves(pack(one_data_set(data.observed, row, keep_packed=True)), "observed")


def opened_in_r(objects: list[Packed], name: str) -> list[Leaves]:
    """Return the vectors in objects that only R reads. Equal objects may differ in their bytes."""
    process = RProcess(Path.cwd(), quiet=True)
    try:
        return [_leaves(process.ask("open_up", value=one).value, name) for one in objects]
    finally:
        process.child.close()


@np.errstate(invalid="ignore")  # R's NA is a signalling NaN.
def _leaves(packed: Packed, path: str) -> Leaves:
    if packed.kind == "serialized":
        return {path: packed}
    found: Leaves = {}
    attributes = {k: one for k, one in packed.attributes.items() if not k.startswith("py:")}
    if packed.kind == "list":
        names = attributes.pop("names").values if "names" in attributes else []
        if len(set(names) - {"", None}) != len(packed.values):
            names = range(1, len(packed.values) + 1)
        for name, item in zip(names, packed.values, strict=True):
            found |= _leaves(item, f"{path}${name}")
    elif len(packed.values) and packed.kind == "text":
        found[path] = list(packed.values)
    elif len(packed.values):
        found[path] = np.where(packed.values == NA, np.nan, packed.values)
    for name, one in attributes.items():
        found |= _leaves(one, f"{path}@{name}")
    return found
