"""Each group's rows of the result tables, and what was noticed on the way."""

import difflib
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from wildsim.measures import Scorer, is_null, stopping
from wildsim.store import parts
from wildsim.store.factors import level_columns
from wildsim.store.findings import Findings
from wildsim.store.layout import Store
from wildsim.store.overview import overview
from wildsim.store.parquet import labels, numbers
from wildsim.store.precision import wanted
from wildsim.store.rows import Group, Tables, estimation_rows, outcome_rows, timing_rows
from wildsim.study import DataSetBatch, align, join_data_sets, join_fits


class Gathering:
    """A reader of a study's store, which builds the tables' rows and notes what to warn of."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._study = store.study
        self.scorer = Scorer(store.study.settings.alpha, store.study.measures)
        self._wanted = {
            name: wanted(store, name, strict=True) for name in store.study.chosen_scenarios
        }
        self._mishaps = Counter[str]()
        self._has_data = self._has_fit = False
        self._is_null: dict[str, bool] = {}  # by scenario, if the headline has a truth there
        # These are the estimands' names, by estimator. The key None holds those of the truths.
        self._names: dict[str | None, dict[str, None]] = {None: {}}

    def groups(self, partial: bool = False) -> Iterator[Tables]:
        """Yield each group's rows of the tables; if `partial`, from the replicates finished."""
        store = self._store
        study = self._study
        if not study.scenarios:
            group = Group("", None, np.zeros(0, np.int32))
            data = DataSetBatch([], np.empty((0, 0)))
            yield {name: rows[:0] for name, rows in outcome_rows(group, data, self.scorer).items()}
        for scenario, (replicates, _) in self._wanted.items():
            data_folder = store.data(scenario)
            loaded = None
            for estimator in study.chosen_estimators or [""]:
                folder = store.fits(scenario, estimator) if estimator else data_folder
                runs = [replicates]
                if partial:
                    fitted = [run for part, run in folder.cover(replicates) if part]
                    runs = [run for one in fitted for part, run in data_folder.cover(one) if part]
                    if not runs:
                        continue
                done = np.concatenate(runs, dtype=np.int32)
                timings = []
                if runs != loaded:
                    batches = [parts.read_data_sets(data_folder, k, observed=False) for k in runs]
                    data = join_data_sets(batches)
                    if loaded is None:
                        timings.append(timing_rows(Group(scenario, None, done), data.seconds))
                        self._mishaps["simulations failed"] += len(data.errors)
                        self._mishaps["simulations warned"] += sum(map(bool, data.warnings))
                    self._names[None] |= dict.fromkeys(one.name for one in data.estimands)
                    self._note_null(scenario, data)
                    self._has_data |= len(data.errors) < len(data.truth)
                    loaded = runs
                group = Group(scenario, estimator or None, done)
                if not estimator:
                    yield outcome_rows(group, data, self.scorer) | {"timings": timings[0]}
                    continue
                fits = join_fits([parts.read_fits(folder, run) for run in runs])
                self._has_fit |= bool(fits.ok.any())
                self._mishaps[f"fits of {estimator} warned"] += sum(map(bool, fits.warnings))
                given = dict.fromkeys(one.name for one in fits.estimands)
                self._names.setdefault(estimator, {}).update(given)
                timings.append(timing_rows(group, fits.seconds))
                tables = estimation_rows(group, data, fits, study.headline_estimands, self.scorer)
                yield tables | {"timings": pa.concat_tables(timings)}

    def _note_null(self, scenario: str, data: DataSetBatch) -> None:
        truth = align(
            data.truth, data.estimands, (self._study.headline_estimands or data.estimands)[:1]
        )
        if len(truth := truth[~np.isnan(truth)]):
            self._is_null[scenario] = bool(is_null(truth, self._study.trust.null_value).all())

    def with_factors(self, summaries: Sequence[pa.Table]) -> pa.Table:
        """Return the groups' summaries as one table, with a column for each factor."""
        summary = pa.concat_tables(summaries).unify_dictionaries().combine_chunks()
        for kind, levels in self._study.factors.items():
            if levels:
                names = summary[kind.removesuffix("s")].combine_chunks()
                for name, column in level_columns(levels, names.dictionary.to_pylist()).items():
                    summary = summary.append_column(name, column.take(names.indices))
        return summary

    def scenarios(self) -> pa.Table:
        """Return a table of the scenarios, with their levels and numbers of replicates."""
        names = list(self._wanted)
        found = self._wanted.values()
        columns = {
            "scenario": labels(names),
            **level_columns(self._study.factors["scenarios"], names),
        }
        columns["replicates"] = numbers(np.array([len(one.replicates) for one in found], np.int32))
        if self._study.settings.precision:
            columns["precision"] = labels([one.outcome for one in found])
        return pa.table(columns)

    def overview(self, summary: pa.Table) -> str:
        return overview(self._study, summary, self._mishaps, self.remarks(), self._is_null)

    def failure(self) -> str | None:
        """Say what failed, if the study has not one result to show."""
        if self._study.scenarios and not self._has_data:
            return "every simulation failed"
        if self._study.scenarios and self._study.chosen_estimators and not self._has_fit:
            return "every fit failed"
        return None

    def remarks(self) -> list[str]:
        """Return the warnings about the study and about the groups that have been read."""
        study = self._study
        truths = self._names[None]
        found = [*Findings(self._store).warnings(), *study.remarks]
        for estimator, names in self._names.items():
            if estimator and names:
                found += _unmatched(estimator, list(names), list(truths))
        known = list(dict.fromkeys(name for names in self._names.values() for name in names))
        for headline in study.headline_estimands[:1]:
            if known and headline.name not in known:
                found.append(f"Nothing is named {headline.name}; there are {', '.join(known)}.")
        outcomes = Counter(one.outcome for one in self._wanted.values())
        where = f"of {len(self._wanted):,} scenarios"
        if count := outcomes[stopping.CAPPED]:
            cap = f"the cap of {study.settings.replicates:,} replicates"
            found.append(f"{count:,} {where} reached {cap} short of the precision asked for.")
        if count := outcomes[stopping.UNMEASURED]:
            asked = " or ".join(study.settings.precision)
            found.append(f"{count:,} {where} have no {asked} for `precision` to judge.")
        return found


def _unmatched(estimator: str, given: list[str], truths: list[str]) -> list[str]:
    """Return a warning if an estimator's estimands look misspelt, or if none has a truth."""
    spare = [k for k in given if k not in truths]
    missed = {k.lower(): k for k in truths if k not in given}
    for name in spare:
        if near := difflib.get_close_matches(name.lower(), missed, n=1, cutoff=0.85):
            return [f"{estimator} gives {name!r}, which has no truth; is it {missed[near[0]]!r}?"]
    if truths and spare == given:
        own = ", ".join(map(repr, given[:6]))
        true = ", ".join(map(repr, truths[:6]))
        return [f"{estimator} matches no estimand: it gives {own}, but the truths are {true}."]
    return []
