"""A user's projection matrix: whole, or as survival, fecundity and clonal matrices."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wildsim.config import unknown
from wildsim.errors import DataError
from wildsim.matrix.projection import ProjectionMatrix
from wildsim.matrix.vital_rates import MAX_STAGES, StagedMatrix
from wildsim.tables import (
    MissingEntryError,
    Notes,
    NumberBlock,
    ReadOptions,
    Square,
    folded,
    listing,
    read_blocks,
    words,
)

_ROLES = {
    "whole": r"a|whole|projection",
    "survival": r"[upt]|survival|transitions?|survival and growth",
    "fecundity": r"f|fecundity|fertility|reproduction",
    "clonal": r"c|clonal|clonality",
}
_ROUNDING = 0.002  # between a printed matrix and the sum of its printed parts


def read_matrix(
    path: Path,
    options: ReadOptions,
    notes: Notes,
    *,
    fecundity: Path | None = None,
    clonal: Path | None = None,
    this_year: str | None = None,
) -> StagedMatrix:
    """Return the matrix in `path`, joined with any parts in `fecundity` and `clonal`.

    `this_year` says whether this year's stages are the "columns", as usual, or the "rows".
    """
    blocks = _chosen(path, options, notes)
    if (fecundity or clonal) and list(blocks) == ["whole"]:
        blocks = {"": blocks["whole"]}  # People call a survival matrix A too.
    for role, file in {"fecundity": fecundity, "clonal": clonal}.items():
        if file and role in blocks and len(blocks) > 1:
            raise DataError(f"{file}: {path} already holds the {role} matrix")
        if file and role in blocks:
            raise DataError(
                f"{path} is named like a {role} matrix, but --{role} gives that one. Put the"
                " survival matrix first"
            )
        if file:
            own = _chosen(file, replace(options, sheet=None), notes)
            blocks[role] = own.get(role) or next(iter(own.values()))
    for block in blocks.values():
        if len(block.body) > MAX_STAGES + 2:
            raise DataError(f"{block.source}: a matrix may have up to {MAX_STAGES} stages")
    squares = _squares(blocks, options, notes)
    first = next((one for one in squares.values() if one.names), next(iter(squares.values())))
    parts = {role: _aligned(one, first) for role, one in squares.items()}
    if this_year == "rows":
        parts = {role: values.T for role, values in parts.items()}
    entries, offspring = _combined(parts, first.source, notes)
    if this_year is None and _looks_transposed(entries, offspring):
        raise DataError(
            f"{first.source}: this looks as if each row, not each column, were one of this year's"
            " stages. Say which with --this-year rows or --this-year columns"
        )
    return StagedMatrix(ProjectionMatrix(entries), first.names, offspring)


def _chosen(path: Path, options: ReadOptions, notes: Notes) -> dict[str, NumberBlock]:
    """Return the one matrix in the file that is meant, as blocks by role.

    A block whose name gives no role has the role "".
    """
    blocks = read_blocks(path, replace(options, sheet=None), notes)
    groups: dict[str, dict[str, NumberBlock]] = {}
    for name, block in blocks.items():
        path_in_list = name.split("$")
        # COMPADRE has x$1$matU, and lefko3 has x$U$1.
        at = -2 if len(path_in_list) > 1 and path_in_list[-1].isdigit() else -1
        if role := _role(path_in_list.pop(at)):
            groups.setdefault("$".join(path_in_list), {})[role] = block
    groups = {name: roles for name, roles in groups.items() if len(roles) > 1}
    singles = {n: {_role(n.rpartition("$")[2] or path.stem): block} for n, block in blocks.items()}
    grouped = [id(block) for roles in groups.values() for block in roles.values()]
    choices = groups | {n: singles[n] for n in blocks if id(blocks[n]) not in grouped}
    if options.sheet is not None:
        for among in (choices, singles):
            found = [name for name in among if _ends_in(name, options.sheet)]
            exact = [name for name in found if folded(name) == folded(options.sheet)]
            if len(found := exact or found) > 1:
                cause = f"{options.sheet!r} could be {listing(map(repr, found))}"
                raise DataError(f"{path}: {cause}. Give the whole name")
            if found:
                return among[found[0]]
        raise DataError(f"{path}: {unknown('matrix', options.sheet, filter(None, choices))}")
    if len(choices) > 1:
        cause = f"there are {len(choices)} matrices: {listing(map(repr, filter(None, choices)))}"
        raise DataError(f"{path}: {cause}. Choose one with {options.sheet_option} NAME")
    return next(iter(choices.values()))


def _squares(
    blocks: dict[str, NumberBlock], options: ReadOptions, notes: Notes
) -> dict[str, Square]:
    """Return each block as a square matrix, or only the whole one if a part lacks an entry.

    COMADRE has NA for the parts of a matrix that could not be divided.
    """
    whole = {"whole": blocks["whole"].square(options)} if "whole" in blocks else {}
    try:
        return {role: whole.get(role) or block.square(options) for role, block in blocks.items()}
    except MissingEntryError as error:
        if not whole:
            raise
        notes.warnings.append(f"{error}. So the whole matrix was read, without its parts.")
        return whole


def _ends_in(name: str, end: str) -> bool:
    return f"${folded(name)}".endswith(f"${folded(end)}")


def _role(name: str) -> str:
    plain = re.sub(r"^mat(rix)? ?| ?mat(rix)?$", "", words(name))
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, plain)), "")


def _aligned(square: Square, first: Square) -> np.ndarray:
    if len(square.values) != len(first.values):
        cause = f"has {len(square.values)} stages, but {first.source} has {len(first.values)}"
        raise DataError(f"{square.source}: {cause}")
    if square.names and first.names and sorted(square.names) == sorted(first.names):
        order = [square.names.index(name) for name in first.names]
        return square.values[np.ix_(order, order)]
    return square.values


def _combined(
    parts: dict[str, np.ndarray], source: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the whole matrix and its offspring, which are None if the parts do not tell."""
    if len(parts) == 1:
        ((role, entries),) = parts.items()
        if role not in ("", "whole"):
            notes.warnings.append(
                f"{source} is named like a {role} matrix, but was taken as the whole matrix."
            )
        return entries, None
    young = [parts[role] for role in ("fecundity", "clonal") if role in parts]
    offspring = np.sum(young, axis=0)
    whole = parts.get("whole")
    survival = parts.get("survival", parts.get(""))
    if "" in parts and young and offspring.any() and (parts[""] >= offspring)[offspring > 0].all():
        is_whole = np.allclose(parts[""][offspring > 0], offspring[offspring > 0])
        if is_whole or parts[""].sum(axis=0).max() > 1 + _ROUNDING:
            notes.facts.append(f"{source} already holds the offspring, so they were not added.")
            whole = parts[""]
            survival = None
        else:
            notes.warnings.append(
                f"{source} was taken as survival alone, and the offspring were added. If it"
                " already holds them, give it without them."
            )
    if whole is None:
        if survival is None:
            raise DataError(f"{source}: there are offspring, but no survival matrix")
        return survival + offspring, offspring
    offspring = offspring if young else whole - survival
    left = whole - offspring - (0 if survival is None else survival)
    wrong = (left if survival is None else -abs(left)) < -_ROUNDING * np.maximum(whole, 1)
    for row, column in np.argwhere(wrong | (offspring < -_ROUNDING)):
        cause = f"in row {row + 1}, column {column + 1}, the parts do not add up to the whole"
        raise DataError(f"{source}: {cause} matrix's {whole[row, column]:g}")
    return whole, offspring.clip(0, whole)


def _looks_transposed(entries: np.ndarray, offspring: np.ndarray | None) -> bool:
    """Return whether the rows, and not the columns, seem to be this year's stages.

    Offspring then go down the first column, where they would usually go along the first row.
    """
    if offspring is not None:
        by_column, by_row = ((entries - offspring).sum(axis=k).max() for k in (0, 1))
        if (by_column > 1.01) != (by_row > 1.01):
            return by_column > 1.01
    below = np.tril(entries, -1)
    above = np.triu(entries, 1)
    moves_up = np.diag(entries, 1).all() and not np.diag(entries, -1).all()
    return bool((below.max() > 1 >= above.max()) or (moves_up and entries[-1, 0] > 0))
