"""Reduce records to one number for each year, sex and age, refusing what does not add up."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from wildsim.assessment.reading.forms import Record
from wildsim.assessment.reading.reader import EACH_FILE, Reader
from wildsim.assessment.reading.roles import UNIT
from wildsim.errors import DataError
from wildsim.population import ADULT, MAX_AGE, POOLED, TOTAL, UNKNOWN, Age, Ages, parse_sex
from wildsim.tables import Notes, folded, is_total, listing, words

Cells = dict[tuple[int, str, Age], Record]
_WELL_FILLED = 10  # animals a year
_THINNER_AFTER_GAP = 5  # The age after a gap needs only one in this many of those animals.
_FEW_YEARS = 2  # In so few years, a class may equal the sum of its ages by chance.


def tally(reader: Reader, records: Sequence[Record]) -> Cells:
    """Return one record for each year, sex and age, and refuse duplicates.

    Only single animals, and rows that differ in their date or in a --sum-over column, are added
    together.
    """
    cells: Cells = {}
    seen: dict[tuple, Record] = {}
    summed = {id(r.table): r.table for r in records}
    columns = {key: reader.named(table, reader.sum_over) for key, table in summed.items()}
    for record in _with_adult_ages(records):
        cell = record.year, record.sex, record.age
        part = [folded(record.table.cells.at[record.line, k]) for k in columns[id(record.table)]]
        part += [record.moment, record.table.source if EACH_FILE in reader.sum_over else ""]
        earlier = seen.setdefault((*cell, *part), record)
        are_animals = record.column is None and earlier.column is None
        is_subtotal = TOTAL in cell[1:] and record.animals == earlier.animals
        if earlier is not record and is_subtotal and any(r.age != TOTAL for r in records):
            continue
        if earlier is not record and not (
            are_animals and earlier.table.source != record.table.source
        ):
            raise _duplicate(earlier, record)
        if cell in cells:
            record = cells[cell]._replace(
                animals=cells[cell].animals + record.animals, is_blank=False
            )
        cells[cell] = record
    _warn_of_uneven_files(reader, records)
    return _without_subtotals(cells, reader.notes)


def check_totals(cells: Cells, allow_unaged: bool, notes: Notes) -> Cells:
    """Check a table against its own totals, and return its cells.

    Where a total agrees with its parts, any blank among them becomes a zero.
    """
    parts = defaultdict(list)
    for (year, sex, age), record in cells.items():
        if TOTAL not in (sex, age):
            for margin in ((year, sex, TOTAL), (year, TOTAL, age), (year, TOTAL, TOTAL)):
                parts[margin].append(record)
    checked = dict(cells)
    agreed = 0
    for cell, total in cells.items():
        if cell not in parts or math.isnan(total.animals):
            continue
        known = [part.animals for part in parts[cell] if not math.isnan(part.animals)]
        excess = total.animals - sum(known)
        rounding = 0.5 * sum(not number.is_integer() for number in [*known, total.animals])
        if abs(excess) <= rounding:
            agreed += 1
            blanks = [part for part in parts[cell] if part.is_blank]
            checked |= {part[:3]: part._replace(animals=0.0, is_blank=False) for part in blanks}
        elif excess < 0 or (len(known) == len(parts[cell]) and not allow_unaged):
            raise error_at(
                total,
                f"the total for {_describe(total)} is {total.animals:g}, but its parts add up to"
                f" {sum(known):g}. If the totals include animals that were not aged, give"
                " --table-totals reported; to pass over them, --table-totals ignore",
            ).proposing(table_totals="reported" if excess > 0 else "ignore")
    if agreed:
        notes.facts.append(f"Totals in the table that agree with their parts: {agreed:,}.")
    return checked


def missing_parts(cells: Cells) -> list[tuple[int, str, Age]]:
    """Return the cells that are NA, though their class has animals in another year."""
    taken = {cell[1:] for cell, record in cells.items() if record.animals > 0}
    return [cell for cell, record in cells.items() if record.is_missing and cell[1:] in taken]


def choose_plus_group(cells: Cells, chosen: int | None, by_class: bool, notes: Notes) -> int:
    """Return the first age of the plus group.

    If `by_class`, ages that some sex only ever has in a group must be in the plus group.
    """
    aged = [(r.age, r) for r in cells.values() if isinstance(r.age, Ages) and r.sex != TOTAL]
    if not aged:
        raise DataError(f"{next(iter(cells.values())).table.source}: no animal has an age")
    oldest, record = max(aged, key=lambda pair: pair[0].first)
    if oldest.first > MAX_AGE:
        cause = f"the age {oldest} is above the limit of {MAX_AGE}. If it is a code, give"
        relabel = f"{oldest}=unknown"
        raise error_at(record, f"{cause} --relabel {relabel}").proposing(relabel=[relabel])
    grouped = [(ages, r) for ages, r in aged if ages.last > ages.first]
    plus = oldest.first
    if chosen is not None:
        if chosen > plus:
            cause = f"the plus group is set to {chosen}, but the oldest age is {oldest}"
            raise error_at(record, f"{cause}. Give --plus-group {plus} or less")
        plus = chosen
    elif not any(ages.first == plus for ages, _ in grouped):
        if record.column is None:
            # The oldest animals are too few to be classes of their own.
            years = len({r.year for _, r in aged})
            while plus > 2 and sum(r.animals for ages, r in aged if ages.first >= plus) < years:
                plus -= 1
        notes.facts.append(
            f"No age is marked with +, so {plus} and older were taken as the plus group."
            " --plus-group sets another."
        )
    known = {(r.sex, ages.first) for ages, r in aged if ages.first == ages.last}
    only_grouped = [
        ages.first for ages, r in grouped if (r.sex, ages.first) not in known and r.sex != UNKNOWN
    ]
    if by_class and only_grouped:
        plus = min(plus, max(min(only_grouped), 1))
    if plus < 1:
        raise error_at(record, "the model needs ages up to at least 1")
    if plus < oldest.first:
        notes.facts.append(f"Ages {plus} to {oldest} were pooled as {plus}+.")
    return plus


def error_at(record: Record, cause: str) -> DataError:
    return record.table.error(cause, record.line, record.column)


def _with_adult_ages(records: Sequence[Record]) -> Sequence[Record]:
    """Return the records with "adult" replaced by the ages above those of the named young."""
    adult = next((record for record in records if record.age == ADULT), None)
    if adult is None:
        return records
    named = [r.age for r in records if isinstance(r.age, Ages) and r.age != Ages(1, math.inf)]
    oldest = max((ages.last for ages in named), default=math.inf)
    if oldest > 1:
        raise error_at(
            adult,
            "'adult' is clear only beside young of the year and yearlings alone. Give its ages,"
            " as in --relabel adult=1+ for any but the young of the year, or --relabel adult=2+",
        ).proposing(relabel=["adult=1+"])
    ages = Ages(int(oldest) + 1, math.inf)
    return [record._replace(age=ages) if record.age == ADULT else record for record in records]


def _units_then_text(difference: tuple[bool, str, str]) -> tuple[bool, bool]:
    """Return a sort key that puts columns of units first, and then text before numbers."""
    is_numeric, name, _ = difference
    return not UNIT.search(words(name)), is_numeric


def _duplicate(earlier: Record, record: Record) -> DataError:
    """Return the error for two records of one cell, with the likeliest remedy."""
    table = record.table
    unit = earlier.table.cells.index.name
    cause = f"duplicate cell: {_describe(record)} is also in "
    if earlier.table is not table:
        hint = (
            "If each file holds one sex, give --sex once for each; to add them, --sum-over"
            f" {EACH_FILE}"
        )
        error = error_at(record, f"{cause}{earlier.table.place(earlier.line)}. {hint}")
        sexes = [_sex_in_name(one.table.source) for one in (earlier, record)]
        are_sexes = record.sex == POOLED and set(sexes) == {"female", "male"}
        return error.proposing(sex=sexes) if are_sexes else error.proposing(sum_over=[EACH_FILE])
    if earlier.line == record.line:
        return error_at(record, f"{cause}the column {table.header[earlier.column or 0]!r}")
    differing = [
        (table.is_numeric(k), table.header[k], table.labels(k)[earlier.line])
        for k in table.cells
        if k != record.column and table.labels(k)[earlier.line] != table.labels(k)[record.line]
    ]
    hint = "Remove one, or give --one-per-row if each row is an animal"
    answer: dict[str, object] = {}
    if differing:
        _, name, value = min(differing, key=_units_then_text)
        is_unit = bool(UNIT.search(words(name)))
        answer = {"by": name} if is_unit else {"sum_over": [name]}
        value = value if is_unit else "VALUE"  # Any other column might hold a person's name.
        whole = list(filter(is_total, table.labels(table.header.index(name)).unique()[:1000]))
        if whole and not is_unit:  # The other rows may overlap, so the file's own total is safer.
            answer = {"where": [f"{name}={whole[0]}"]}
            value = whole[0]
        hint = (
            f"They differ in {listing((repr(name) for _, name, _ in differing), 3)}. Choose rows,"
            f" as in --where {f'{name}={value}'!r}; fit each, with --by {name!r}; add them up, with"
            f" --sum-over {name!r}; or give --one-per-row if each row is an animal"
        )
    error = error_at(record, f"{cause}{unit} {earlier.line}. {hint}")
    return error.proposing(**answer) if answer else error


def _sex_in_name(source: str) -> str | None:
    parts = words(source.rpartition("/")[2]).split()
    sexes = (parse_sex(re.sub(r"^a(?=[fm]$)", "", part)) for part in parts)
    return next((sex for sex in sexes if sex in ("female", "male")), None)


def _without_subtotals(cells: Cells, notes: Notes) -> Cells:
    """Return the cells without any class that is always the sum of its own ages.

    Otherwise, a class such as 1+ beside its own ages is taken to hold further animals.
    """
    groups = {(sex, age) for _, sex, age in cells if isinstance(age, Ages) and age.last > age.first}
    for sex, ages in groups:
        inside: dict[int, float] = defaultdict(float)
        for (year, own_sex, own), record in cells.items():
            is_inside = isinstance(own, Ages) and ages.first <= own.first and own.last <= ages.last
            if own_sex == sex and is_inside and own != ages and not math.isnan(record.animals):
                inside[year] += record.animals
        pairs = [
            (cells[year, sex, ages].animals, summed)
            for year, summed in inside.items()
            if (year, sex, ages) in cells
        ]
        if len(pairs) > _FEW_YEARS and all(math.isclose(*pair, abs_tol=0.5) for pair in pairs):
            notes.facts.append(
                f"The class {ages} is the sum of its ages, so was not counted again."
            )
            subtotals = {(year, sex, ages) for year in inside}
            cells = {key: record for key, record in cells.items() if key not in subtotals}
    return cells


def _warn_of_uneven_files(reader: Reader, records: Sequence[Record]) -> None:
    years = defaultdict(set)
    for record in records if EACH_FILE in reader.sum_over else ():
        years[record.table.source].add(record.year)
    for source, own in years.items():
        if absent := sorted(set.union(*years.values()) - own):
            reader.notes.warnings.append(
                f"{source} has no rows for {listing(absent)}, so adds nothing to those years."
            )


def question_gaps(cells: Cells, plus: int | None, blanks: str | None, notes: Notes) -> None:
    """Ask about gaps between well-filled ages, or only warn of them if `blanks` is given.

    Ages such as 4, 6 and 9, with none between, are more likely groups than single ages.
    """
    aged = [
        record for record in cells.values() if isinstance(record.age, Ages) and record.sex != TOTAL
    ]
    animals: dict[Ages, float] = defaultdict(float)
    for record in aged:
        animals[record.age] += 0 if math.isnan(record.animals) else record.animals  # type: ignore[index]
    ages = sorted(animals)
    enough = _WELL_FILLED * len({record.year for record in aged})
    gaps = [
        (younger, older)
        for younger, older in pairwise(ages)
        if younger.last + 1 < older.first <= min(plus or math.inf, MAX_AGE)
    ]
    gaps = [
        (younger, older)
        for younger, older in gaps
        if younger.first == younger.last
        and not any(group.first <= younger.first < group.last for group in ages)
    ]
    if not gaps:
        return
    before, after = gaps[0]
    if animals[before] >= enough and animals[after] >= enough / _THINNER_AFTER_GAP:
        relabel = [f"{younger}={younger}-{older.first - 1}" for younger, older in gaps]
        cause = (
            f"the ages jump from {before} to {after}. If they are groups, give"
            f" {' '.join(f'--relabel {one}' for one in relabel)}, or --plus-group {before}"
        )
        error = error_at(
            next(record for record in aged if record.age == after),
            f"{cause}. If no animal had the ages between, give --blanks zero",
        )
        if blanks is None:
            raise error.proposing(relabel=relabel)
        notes.warnings.append(f"{error.args[0].partition('. If no')[0]}.")


def _describe(record: Record) -> str:
    sex = {POOLED: "", TOTAL: "", UNKNOWN: ", unknown sex"}.get(record.sex, f", {record.sex}")
    return f"{record.year}{sex}{'' if record.age == TOTAL else f', age {record.age}'}"
