"""What an R function returned, as a `DataSet` or a `Fit`."""

import math
from typing import Any

from wildsim.config import unknown
from wildsim.study import NA, OK, PER_FIT, DataSet, Estimate, Fit, Key, Packed, ProgramError, unpack

_ESTIMATE = ("estimate", "se", "lower", "upper", "p_value")


def data_set(result: Packed) -> DataSet:
    """Return the result of an R simulator as a `DataSet`."""
    fields = result.items() if result.kind == "list" else {}
    if "truth" not in fields or fields.keys() - {"observed", "truth"}:
        raise ProgramError("simulate must return list(observed = ..., truth = ...)")
    truth = {key: row["value"] for key, row in _rows(fields["truth"], ("value",), "truth").items()}
    return DataSet(fields.get("observed", {}), truth)


def fit(result: Packed) -> Fit:
    """Return the result of an R estimator as a `Fit`."""
    fields = result.items() if result.kind == "list" and not result.get("class") else {}
    has_status = "status" in fields and fields["status"].kind == "text"
    more: dict[str, Any] = {}
    if has_status or "estimates" in fields:
        more = {k: unpack(fields.pop(k)) for k in ("status", "reason", *PER_FIT) if k in fields}
        if more.get("status", OK) != OK:
            return Fit(**more)
        if "estimates" in fields and len(fields) > 1:
            extra = next(name for name in fields if name != "estimates")
            raise ProgramError(unknown("part of a fit", extra, ["status", "reason", *PER_FIT]))
        names = {"names": Packed("text", list(fields))}
        result = fields.get("estimates") or Packed("list", list(fields.values()), names)
    rows = _rows(result, _ESTIMATE, "result of an estimator")
    return Fit({key: Estimate(row.pop("estimate"), **row) for key, row in rows.items()}, **more)


def _rows(result: Packed, columns: tuple[str, ...], what: str) -> dict[Key, dict[str, Any]]:
    """Return each estimand's numbers, by column. The first of the `columns` is required."""
    tables: list[tuple[Any, dict[str, Packed]]] = []
    if "data.frame" in result.get("class") and "estimand" in (fields := result.items()):
        names = fields.pop("estimand")
        levels = names.get("levels")
        tables.append(([levels[k - 1] for k in names.values] if levels else names.values, fields))
    elif result.kind in ("null", "serialized", "text") or not _is_named(result):
        raise ProgramError(f"the {what} must be a list, with a name of its own for each estimand")
    else:
        tables += [(name, _fields(one, columns)) for name, one in _entries(result).items()]
    found: dict[Key, dict[str, float]] = {}
    for names, fields in tables:
        label = names if isinstance(names, str) else "the table"
        for name in fields.keys() - {*columns, "year"}:
            raise ProgramError(f"{label}: {unknown('part', name, [*columns, 'year'])}")
        if columns[0] not in fields or fields[columns[0]].kind == "null":
            raise ProgramError(f"{label} has no {columns[0]}; it is NULL or absent")
        numbers = {k: _numbers(one, label, k) for k, one in fields.items() if one.kind != "null"}
        size = len(numbers[columns[0]])
        if not size or any(len(one) != size for one in numbers.values()):
            raise ProgramError(f"{label}: {', '.join(numbers)} must have one length, and not 0")
        years = numbers.pop("year", [math.nan] * size)
        estimands = [names] * size if isinstance(names, str) else names
        for k, (name, year) in enumerate(zip(estimands, years, strict=True)):
            key: Any = name if math.isnan(year) else (name, int(year) if year % 1 == 0 else year)
            if key in found:
                form = f"list(year = ..., {columns[0]} = ...)"
                raise ProgramError(f"{name} has several values; give one, or one a year as {form}")
            found[key] = {column: values[k] for column, values in numbers.items()}
    return found


def _is_named(packed: Packed) -> bool:
    return len(set(packed.get("names")) - {"", None}) == len(packed.values)


def _entries(packed: Packed) -> dict[str, Packed]:
    """Return the entries of a list, or of a named vector, by name."""
    if packed.kind == "list":
        return packed.items()
    return {
        name: Packed(packed.kind, packed.values[i : i + 1])
        for i, name in enumerate(packed.get("names"))
    }


def _fields(packed: Packed, columns: tuple[str, ...]) -> dict[str, Packed]:
    is_record = packed.kind == "list" or columns[0] in packed.get("names")
    return _entries(packed) if is_record else {columns[0]: packed}


def _numbers(packed: Packed, estimand: str, part: str) -> list[float]:
    if packed.kind not in ("logical", "integer", "double") or "factor" in packed.get("class"):
        raise ProgramError(f"the {part} of {estimand} must be a number")
    if packed.kind == "double":
        return packed.values.tolist()
    return [math.nan if one == NA else float(one) for one in packed.values.tolist()]
