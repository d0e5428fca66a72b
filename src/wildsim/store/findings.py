"""What the check of stored rows found, and what `wildsim keep` adopted."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from wildsim.files import write_text
from wildsim.store.layout import Store

_MOST_FILES = 30
_CURES = (
    "Seed it from the generator that wildsim seeds: for JAGS, give inits a .RNG.name and "
    ".RNG.seed = sample.int(1e9, 1); for Stan, give seed = sample.int(1e9, 1); in Python, take an "
    "argument rng and seed from that."
)


class Diagnosis(StrEnum):
    """What redoing some rows of one piece of work showed."""

    AGREES = "agrees"
    UNCHECKED = "unchecked"
    CHANGED = "changed"  # Something that wildsim did not see has changed since an earlier run.
    LEAKS = "leaks"  # One call changes another's result.
    UNSEEDED = "unseeded"  # Two fresh processes disagree.
    RECOVERS = "recovers"  # A stored error succeeds.


class Checked(NamedTuple):
    """An outcome, the number of rows that it rests on, and any row that shows it."""

    outcome: Diagnosis
    rows: int = 0
    detail: str = ""
    scenario: str = ""
    replicate: int = 0

    @property
    def differs(self) -> bool:
        """Whether a stored row is known not to be what the code gives."""
        return self.outcome in (Diagnosis.CHANGED, Diagnosis.LEAKS)

    @property
    def is_doubt(self) -> bool:
        return self.outcome not in (Diagnosis.AGREES, Diagnosis.UNCHECKED)


def work_name(estimator: str | None) -> str:
    """Return how messages name an estimator, or the simulator for None."""
    return estimator or "the simulator"


class Findings:
    """The latest finding for each piece of work, in store/checks.json, and store/kept.json."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._checks = store.root / "checks.json"
        self._kept = store.root / "kept.json"

    def latest(self) -> dict[str | None, Checked]:
        """Return the findings for the chosen work, by estimator, if its code is still the same."""
        saved = _read(self._checks)
        found = {}
        for name in self._store.chosen_work:
            try:
                outcome, *rest = saved[self._store.version_of(name)]
                found[name] = Checked(Diagnosis(outcome), *rest)
            except (KeyError, TypeError, ValueError):
                continue
        return found

    def work_to_check(self) -> list[str | None]:
        """Return the work that a run checks: that of users, and any that is known to differ."""
        store = self._store
        if not store.study.verifies:
            return []
        doubted = [name for name, found in self.latest().items() if found.differs]
        return [name for name in store.chosen_work if name in {*store.users_work, *doubted}]

    def record(self, found: dict[str | None, Checked]) -> None:
        """Save new findings. If they change the warnings, the tables are no longer current."""
        new = {self._store.version_of(name): finding for name, finding in found.items()}
        before = self._doubts()
        write_text(self._checks, json.dumps(_read(self._checks) | new))
        if self._doubts() != before:
            self._store.tables.path.unlink(missing_ok=True)

    def record_kept(self, entries: dict[Path, tuple[str, int, int]]) -> None:
        """Save, by folder, the change that rows were kept across, how many, and how many agreed."""
        saved = _read(self._kept)
        for folder, entry in entries.items():
            saved.setdefault(folder.relative_to(self._store.root).as_posix(), []).append(entry)
        write_text(self._kept, json.dumps(saved))
        self._store.tables.path.unlink(missing_ok=True)

    def warnings(self) -> list[str]:
        """Return what a reader of the tables must be told."""
        latest = self.latest()
        return [_warning(work_name(name), latest[name]) for name in self._doubts()]

    def unchecked(self) -> list[str]:
        """Return a line that names the users' work which this run could not vouch for."""
        latest = self.latest()
        by_reason: dict[str, list[str]] = {}
        for name in self._store.users_work if self._store.study.verifies else []:
            if name in latest and latest[name].outcome == Diagnosis.UNCHECKED:
                by_reason.setdefault(latest[name].detail, []).append(work_name(name))
        return [
            f"Not checked in this run, since {reason}: {', '.join(names)}. `wildsim verify` "
            "checks stored rows whatever they cost."
            for reason, names in by_reason.items()
        ]

    def statements(self) -> list[str]:
        """Return the report's sentences on what was checked, and on what was kept."""
        store = self._store
        latest = self.latest()
        agreed = [
            f"{found.rows} of {work_name(name)}"
            for name, found in latest.items()
            if found.outcome == Diagnosis.AGREES and name in store.users_work
        ]
        lines = []
        if store.users_work and not store.study.verifies:
            lines.append("No stored row was checked in this run, since verify is false.")
        elif agreed:
            lines.append(
                "These numbers of stored rows were redone in a fresh process, and agreed: "
                f"{', '.join(agreed)}. A sample cannot see a change to a branch that is seldom "
                "taken."
            )
        if len(store.users_work) < len(store.chosen_work):
            lines.append("Built-in code is not checked: it is redone whenever its source changes.")
        others = [key for key in store.chosen_keys if key.kind in ("analyses", "measures")]
        if names := [key.name for key in others if store.code.is_users(store.work_of(key))]:
            lines.append(f"These have no rows to redo, and are not checked: {', '.join(names)}.")
        if files := store.files_seen():
            more = f", and {len(files) - _MOST_FILES:,} more" if files[_MOST_FILES:] else ""
            listed = ", ".join(files[:_MOST_FILES]) + more
            lines.append(f"The code was seen to read these files, which are followed: {listed}.")
        return [*lines, *self.redone(), *self.unchecked(), *self._kept_lines()]

    def redone(self) -> list[str]:
        """Return a sentence for each piece of work that the latest check had to redo."""
        found = self.latest().values() if self._store.study.verifies else []
        return [one.detail for one in found if one.outcome == Diagnosis.AGREES and one.detail]

    def _doubts(self) -> dict[str | None, Diagnosis]:
        return {name: one.outcome for name, one in self.latest().items() if one.is_doubt}

    def _kept_lines(self) -> list[str]:
        store = self._store
        saved = _read(self._kept)
        totals: dict[tuple[str, str], list[int]] = {}
        for name in store.chosen_work if saved else []:
            for scenario in store.study.chosen_scenarios:
                folder = store.rows_of(scenario, name).folder
                key = folder.relative_to(store.root).as_posix()
                for change, rows, compared in saved.get(key, []):
                    old = totals.get((work_name(name), change), [0, 0])
                    totals[work_name(name), change] = [old[0] + rows, old[1] + compared]
        return [
            f"{rows:,} rows of {name} were kept across {change}, once {compared:,} had been redone "
            "and agreed."
            for (name, change), (rows, compared) in totals.items()
        ]


def _warning(name: str, found: Checked) -> str:
    if found.outcome == Diagnosis.UNSEEDED:
        return (
            f"The results of {name} cannot be checked or repeated: between two fresh processes, "
            f"{found.detail}. If that is a running time, leave it out, since timings.parquet has "
            f"each call's. Otherwise it draws from a generator that wildsim does not seed. {_CURES}"
        )
    if found.outcome == Diagnosis.RECOVERS:
        return (
            f"Some errors of {name} come and go, so they may not be its own: {found.detail}. If "
            "calls use something up, such as connections, set isolate: true."
        )
    return f"Stored rows of {name} are not what the present code gives: {found.detail}."


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
