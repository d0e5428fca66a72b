"""The tables beside the harvest: surveys, indices, collars, hunters asked and herd counts."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildsim.assessment.reading import hidden, sets, tallies
from wildsim.assessment.reading.forms import read_records
from wildsim.assessment.reading.number_columns import NumberColumns, with_cv
from wildsim.assessment.reading.reader import Reader
from wildsim.assessment.reading.records import HarvestRecords
from wildsim.assessment.reading.yearly import open_yearly, refuse_duplicates
from wildsim.estimators.integrated import Observations
from wildsim.population import (
    POOLED,
    SEXES,
    TOTAL,
    UNKNOWN,
    Age,
    Ages,
    are_whole,
    describe,
    parse_age,
    parse_classes,
    parse_sex,
    too_fine,
)
from wildsim.tables import Origin, Table, counted, is_blank, is_not_recorded, listing, words

MAX_ROWS = 5000
MAX_INDICES = 30
_TIMINGS = {
    False: r"(before|pre ?)( ?(the )?(hunt|harvest|season|cull))?",
    True: r"(after|post ?)( ?(the )?(hunt|harvest|season|cull))?",
}


@dataclass(frozen=True)
class MonitoringReader:
    reader: Reader
    harvest: HarvestRecords
    is_after: dict[str, bool]  # by kind, for tables without a column of timing
    youngest_surveyed_age: int
    survey_cv: float | None

    def read(self, kind: str, path: Origin) -> Observations:
        """Read one monitoring table of the given `kind`, and return its rows as observations."""
        if kind == "composition":
            return self._composition(path)
        roles = {"surveys": "estimate", "index": "value", "telemetry": "died", "reporting": "asked"}
        role = roles[kind]
        table, column, years = open_yearly(self.reader, path, kind, self.harvest.years, role)
        if len(years) > MAX_ROWS:
            raise table.error(f"{len(years):,} rows pass the limit of {MAX_ROWS:,}")
        sheet = NumberColumns(self.reader, table, years, [column])
        labels = {role: sheet.column(role) for role in ("timing", "classes", "sex", "age")}
        name = sheet.column("name") if kind == "index" else None
        values = getattr(self, f"_{kind}")(sheet)
        table = sheet.table
        years = years[sheet.table.cells.index]
        if kind != "reporting":
            hidden.refuse_hidden_classes(self.reader, table, sheet.used, labels)
        youngest = self.youngest_surveyed_age if kind == "surveys" else int(kind != "index")
        rows = Observations.of(
            years - self.harvest.years[0],
            self._classes(table, labels, youngest, is_exact=kind == "surveys"),
            values,
            self._timings(table, kind) if kind in ("surveys", "index") else False,
            "" if name is None else table.labels(name).to_numpy(str),
        )
        if len(set(rows.name)) > MAX_INDICES:
            raise table.error(
                f"there are more indices than the limit of {MAX_INDICES}", column=name
            )
        parts = [k for k in labels.values() if k is not None]
        summed = self.reader.named(table, self.reader.sum_over)
        if kind in ("telemetry", "reporting"):
            parts += summed
        refuse_duplicates(table, years, rows.name, *map(table.labels, parts))
        self.reader.note_unused(table, sheet.used)
        return self._noted(table, kind, rows[rows.values[:, 0] > 0])

    def _surveys(self, sheet: NumberColumns) -> np.ndarray:
        spreads = {role: sheet.column(role) for role in ("se", "cv", "lower", "upper", "level")}
        values = with_cv(sheet, sheet.require("estimate"), spreads)
        has_errors = not np.isnan(values[:, 1]).all()
        if has_errors and self.survey_cv:
            raise sheet.table.error("it has its own errors, so omit --survey-cv")
        if not (has_errors or self.survey_cv):
            error = sheet.table.error(
                "no column is named as an error. Give --column se=NAME, or --column lower=NAME and"
                " --column upper=NAME; or else --survey-cv"
            )
            for roles in (["se"], ["cv"], ["lower", "upper"]):
                if all(guesses := list(map(sheet.guess, roles))):
                    raise error.proposing(column=guesses)
            raise error.proposing(survey_cv=0.25)
        if self.survey_cv:
            sheet.reader.notes.facts.append(
                f"Gave each survey an assumed CV of {self.survey_cv:g}."
            )
        return np.nan_to_num(values, nan=self.survey_cv or 0)

    def _index(self, sheet: NumberColumns) -> np.ndarray:
        spreads = {role: sheet.column(role) for role in ("se", "cv", "lower", "upper", "level")}
        if (value := sheet.column("value")) is None and len(sheet.spare) == 1:
            sheet.used.append(value := sheet.spare[0])
        return np.nan_to_num(
            with_cv(sheet, sheet.require("value") if value is None else value, spreads)
        )

    def _telemetry(self, sheet: NumberColumns) -> np.ndarray:
        survived = sheet.column("survived")
        deaths = [sheet.require("harvested"), sheet.require("died")]
        collared = sheet.require("collared") if survived is None else sheet.column("collared")
        values = sheet.counts([k for k in (collared, *deaths, survived) if k is not None])
        if collared is None:
            return np.column_stack([values.sum(axis=1), values[:, :2]])
        sheet.refuse(
            values[:, 1:3].sum(axis=1) > values[:, 0],
            "more were harvested or died than were collared",
        )
        if survived is not None and (lost := (values[:, 0] - values[:, 1:].sum(axis=1))).any():
            sheet.refuse(lost < 0, "the fates add up to more than were collared")
            sheet.reader.notes.facts.append(
                f"Left out {counted(lost.sum(), 'collared animal')} without a fate."
            )
            values[:, 0] -= lost
        return values[:, :3]

    def _reporting(self, sheet: NumberColumns) -> np.ndarray:
        values = sheet.counts([sheet.require("asked"), sheet.require("reported")])
        sheet.refuse(values[:, 1] > values[:, 0], "more had reported than were asked")
        return values

    def _composition(self, path: Origin) -> Observations:
        """Read the herd counts, and return those of the harvest's years as observations."""
        reader = self.reader
        harvest = self.harvest
        records = read_records(reader, path, "composition")
        table = records[0].table
        is_after = dict(zip(table.cells.index, self._timings(table, "composition"), strict=True))
        if outside := sorted({record.year for record in records} - set(harvest.years)):
            reader.notes.warnings.append(
                f"Set aside herd counts outside the harvest's years: {listing(outside)}."
            )
        sexes = {record.sex for record in records} & {*SEXES}
        if harvest.sexes == [POOLED] and len(sexes) == 1:
            raise table.error(f"only {sexes.pop()}s are counted, but the harvest has no sexes")
        found = []
        for after in (False, True):
            own = [
                record
                for record in records
                if is_after[record.line] == after and record.year in harvest.years
            ]
            cells = tallies.check_totals(tallies.tally(reader, own), True, reader.notes)
            for (year, sex, age), record in cells.items():
                if (
                    TOTAL not in (sex, age)
                    and not math.isnan(record.animals)
                    and (sex, age) != (UNKNOWN, UNKNOWN)
                ):
                    # If one sex is modelled, it gets half of the animals counted without a sex.
                    is_halved = (
                        harvest.sexes[0] in SEXES
                        and len(harvest.sexes) == 1
                        and sex not in SEXES
                        and bool(sexes)
                    )
                    found.append(
                        (
                            year - harvest.years[0],
                            harvest.members(sex, age),
                            record.animals / (1 + is_halved),
                            after,
                        )
                    )
        if not found:
            raise table.error("there is no count within the harvest's years")
        years, classes, animals, timings = map(np.array, zip(*found, strict=True))
        rows = Observations.of(years, classes, animals[:, None], timings)[classes.any(axis=(1, 2))]
        return self._noted(table, "composition", sets.nested(rows, reader.notes))

    def _timings(self, table: Table, kind: str) -> np.ndarray:
        default = self.is_after.get(kind, False)
        if (column := self.reader.column(table, "timing")) is None:
            return np.full(len(table.cells), default)
        labels = table.labels(column)
        meanings = {}
        for line, label in labels.drop_duplicates().items():
            own = words(self.reader.label(label))
            found = [after for after, pattern in _TIMINGS.items() if re.fullmatch(pattern, own)]
            if not (found or is_blank(label)):
                raise table.error(
                    f"{label[:40]!r} is neither before nor after (the hunt)", line, column
                )
            meanings[label] = found[0] if found else default
        return labels.map(meanings).to_numpy(bool)

    def _classes(
        self, table: Table, columns: dict[str, int | None], youngest: int, is_exact: bool
    ) -> np.ndarray:
        """Return the classes that each row covers, as (rows, sexes, ages).

        If `is_exact`, a set that splits a modelled class is refused.
        """
        harvest = self.harvest
        found = []
        partial: dict[str, str] = {}
        blank = pd.Series("", table.cells.index)
        labels = [
            blank if (k := columns[role]) is None else table.labels(k)
            for role in ("classes", "sex", "age")
        ]
        self._doubt_unrecorded_classes(table, columns, is_exact)
        for line, *row in zip(blank.index, *labels, strict=True):
            named, sex, age = map(self.reader.label, row)
            shown = " ".join(row).strip()[:40]
            own_age = parse_age(age)
            own_age = Ages(youngest, math.inf) if own_age == UNKNOWN else own_age
            parts: Sequence[tuple[str | None, Age]] | None = [(parse_sex(sex), own_age or "")]
            if not is_blank(named):
                parts = parse_classes(named)
            elif own_age is None and is_blank(sex):  # A column `class` may hold sexes too.
                parts = parse_classes(age)
            elif parse_sex(sex) is None or own_age is None:
                parts = None
            if parts is None:
                raise table.error(
                    f"{shown!r} is not a class such as adult, female or male"
                    " 2+. Say what it means with --relabel",
                    line,
                )
            classes = np.any([harvest.members(*part) for part in parts], axis=0)
            fits = are_whole(parts, harvest.sexes, harvest.oldest_age + 1)
            if not classes.any() or (is_exact and not fits):
                cause = (
                    "the harvest's classes"
                    f" ({describe(harvest.members(UNKNOWN, UNKNOWN), harvest.sexes)}, to"
                    f" {harvest.oldest_age}+, {' and '.join(harvest.sexes)})"
                )
                raise table.error(f"{cause} cannot single out {shown!r}", line)
            found.append(classes)
            if not fits:
                partial[shown] = describe(classes, harvest.sexes)
        for label, whole in list(partial.items())[:5]:
            cause = too_fine(harvest.sexes, harvest.oldest_age + 1)
            self.reader.notes.warnings.append(
                f"{table.source}: {label!r} {cause}. It was taken to stand for {whole}."
            )
        return np.reshape(found, (-1, *harvest.aged.shape[1:]))

    def _doubt_unrecorded_classes(
        self, table: Table, columns: dict[str, int | None], is_exact: bool
    ) -> None:
        """Warn of rows whose class is NA among known ones, or refuse them if `is_exact`.

        Such a class is a gap in the record, and need not mean "all".
        """
        for column in (columns[role] for role in ("classes", "sex", "age")):
            if column is None:
                continue
            labels = table.labels(column).map(self.reader.label)
            is_missing = labels.map(is_not_recorded)
            if not is_missing.any() or (is_missing | labels.map(is_blank)).all():
                continue
            line = is_missing.idxmax()
            if is_exact:
                cause = (
                    f"{labels[line]!r} does not say which animals were counted. Name them as in"
                    " the other rows, write `all`, or leave the row out"
                )
                raise table.error(cause, line, column)
            self.reader.notes.warnings.append(
                f"{table.source}: {table.header[column]} is not recorded in"
                f" {counted(is_missing.sum(), 'row')}, taken to be of any such class."
            )

    def _noted(self, table: Table, kind: str, rows: Observations) -> Observations:
        if not len(rows):
            raise table.error("no row has numbers")
        classes = dict.fromkeys(
            describe(one, self.harvest.sexes) for one in np.unique(rows.classes, axis=0)
        )
        fact = f"{table.source}: read {counted(len(set(rows.year)), 'year')} of {kind}"
        if kind != "reporting":
            fact += f", on {'; '.join(list(classes)[:8])}"
        if kind not in ("reporting", "telemetry"):
            fact += (
                f", {' and '.join(('before', 'after')[int(k)] for k in np.unique(rows.is_after))}"
                " the hunt"
            )
        self.reader.notes.facts.append(f"{fact}.")
        return rows
