"""Where finished work lives: results/<study>/store.

A folder's name holds a fingerprint of all that its contents depend on, and a part's name holds
its replicates. So the store alone says what is done, whatever Snakemake remembers.
"""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from wildsim.config import run_keys
from wildsim.files import slug
from wildsim.paths import PACKAGE
from wildsim.store.fingerprints import (
    Ingredients,
    StudyCode,
    code_digest,
    digest,
)
from wildsim.store.manifest import Manifest
from wildsim.store.undeclared import UndeclaredInputs
from wildsim.study import Study
from wildsim.versions import FORMAT_VERSION

UNDECLARED = "what it reads"
_PART_NAME = re.compile(r"(\d+)-(\d+)\.parquet")


class Part(NamedTuple):
    """One Parquet file of the store, and the replicates that it holds."""

    path: Path
    replicates: range


@dataclass(frozen=True)
class PartFolder:
    """The parts of one scenario's data sets, or of one estimator's fits to them."""

    folder: Path

    def path(self, replicates: range) -> Path:
        return self.folder / f"{replicates[0]:07d}-{replicates[-1]:07d}.parquet"

    @property
    def time_limit_marker(self) -> Path:
        """A file that exists if a row in this folder may have timed out.

        It spares planning from reading the folders that have no such row.
        """
        return self.folder / "timed_out"

    @cached_property
    def _named(self) -> list[tuple[range, str]]:
        """Each part's replicates and name, in order, as when this folder was first looked at."""
        try:
            matches = map(_PART_NAME.fullmatch, sorted(os.listdir(self.folder)))  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [(range(int(m[1]), int(m[2]) + 1), m[0]) for m in matches if m]

    @cached_property
    def _is_whole(self) -> Callable[[str], bool]:
        """A cached test of whether the part of a given name is whole.

        It is asked only of the parts that are needed, or each job would open those of all the rest.
        """
        return cache(lambda name, folder=self.folder: is_whole(folder / name))

    @cached_property
    def parts(self) -> list[Part]:
        """The whole parts, in order."""
        return [Part(self.folder / name, run) for run, name in self._named if self._is_whole(name)]

    @property
    def damaged(self) -> list[Path]:
        return [self.folder / name for _, name in self._named if not self._is_whole(name)]

    def holding_only(self, part: Part) -> "PartFolder":
        """Return a view of this folder that sees only this part."""
        alone = PartFolder(self.folder)
        vars(alone)["_named"] = [(part.replicates, part.path.name)]
        return alone

    def cover(self, wanted: range) -> Iterator[tuple[Part | None, range]]:
        """Split `wanted` into runs, each with the part that holds it or with None."""
        reached = wanted.start
        for held, name in self._named:
            start = held.start
            stop = min(held.stop, wanted.stop)
            if stop > max(reached, start) and self._is_whole(name):
                if start > reached:
                    yield None, range(reached, start)
                yield Part(self.folder / name, held), range(max(reached, start), stop)
                reached = stop
        if reached < wanted.stop:
            yield None, range(reached, wanted.stop)

    def missing(self, wanted: range) -> list[range]:
        """Return the runs of `wanted` that no whole part holds."""
        return [run for part, run in self.cover(wanted) if part is None]


@dataclass(frozen=True)
class Store:
    """The folders of one study's stored results, and the fingerprints that name them."""

    study: Study
    results: Path  # results/<study>
    planned_generation: str | None = None  # A job keeps to the one that its run began with.

    @property
    def root(self) -> Path:
        return self.results / "store"

    @property
    def replicates(self) -> range:
        """The replicates' numbers. With `precision`, the most that a scenario may have."""
        return range(1, self.study.settings.replicates + 1)

    @property
    def groups(self) -> list[tuple[str, str]]:
        """Every pair of a chosen scenario and a chosen estimator."""
        study = self.study
        return [(s, e) for s in study.chosen_scenarios for e in study.chosen_estimators]

    def data(self, scenario: str) -> PartFolder:
        return PartFolder(self.root / "data" / self._folder_name("scenarios", scenario))

    def fits(self, scenario: str, estimator: str) -> PartFolder:
        scenario_folder = self.root / "fits" / self._folder_name("scenarios", scenario)
        own = scenario if estimator in self.study.scenarios[scenario].estimators else None
        return PartFolder(scenario_folder / self._folder_name("estimators", estimator, own))

    def may_retry(self, folder: PartFolder) -> bool:
        return self.study.settings.retry_failed or folder.time_limit_marker.exists()

    def analysis(self, name: str) -> Path:
        return self.root / "analyses" / self._folder_name("analyses", name)

    def analysis_is_done(self, name: str) -> bool:
        return analysis_manifest(self.analysis(name)).is_current(name)

    @property
    def tables(self) -> Manifest:
        return Manifest(self.root / "published.json", self.results)

    @property
    def report(self) -> Manifest:
        return Manifest(self.root / "reported.json", self.results)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of what goes into the published tables, and of the code that summarises it."""
        study = self.study
        return digest(
            [self._folder_name("scenarios", name) for name in study.chosen_scenarios],
            [self.fits(*group).folder.name for group in self.groups],
            {name: self.ingredients("measures", name) for name in study.measures},
            [study.factors, study.settings.alpha, study.settings.precision, study.remarks],
            study.trust.null_value,
            sorted(self.analysis(name).name for name in study.analyses),
            study.settings.replicates,
            study.headline_estimands,
            code_digest(PACKAGE / "store/collect.py"),
        )

    @cached_property
    def code(self) -> StudyCode:
        return StudyCode(self.study)

    @property
    def undeclared(self) -> UndeclaredInputs:
        return UndeclaredInputs(self.results, self.study.file.parent)

    @cached_property
    def generation(self) -> str:
        """The name of the current set of notes on undeclared inputs; see undeclared.py."""
        return self.planned_generation or self.undeclared.current_generation()

    def ingredients(self, kind: str, name: str, scenario: str | None = None) -> Ingredients:
        """Return all that one scenario, estimator, measure or analysis of the study depends on."""
        study = self.study
        seed = {"the seed": str(self.study.settings.seed)}
        work: Any = study.estimator(scenario, name) if scenario else getattr(study, kind)[name]
        if kind == "scenarios":
            found = self.code.ingredients(work, ("simulate", "Settings", "setup"), work.settings)
            if study.settings.common_random_numbers:
                seed["common_random_numbers"] = "true"
        elif kind in ("estimators", "measures"):
            roots = (kind.upper(), work.stem or name), (kind.upper(), None), "setup"
            found = self.code.ingredients(work, roots)
            seed = {}
        else:
            of_the_run = run_keys(type(study.settings))
            own = {name: value for name, value in study.settings if name not in of_the_run}
            found = self.code.ingredients(work, (), own)
        if study.isolates and kind in ("scenarios", "estimators") and self.code.is_users(work):
            seed["isolate"] = "true"
        return found | seed | ({UNDECLARED: self.generation} if self.code.is_users(work) else {})

    @cached_property
    def _folder_name(self) -> Callable[..., str]:
        def folder_name(kind: str, name: str, scenario: str | None = None) -> str:
            ingredients = self.ingredients(kind, name, scenario)
            return f"{slug(name)}-{digest(FORMAT_VERSION, self.study.name, name, ingredients)}"

        return cache(folder_name)


def analysis_manifest(folder: Path) -> Manifest:
    """Return the manifest of the files that an analysis wrote in this folder."""
    return Manifest(folder / ".manifest.json", folder)


def split(replicates: range, size: int) -> list[range]:
    """Return the replicates as consecutive runs of `size`, of which the last may be shorter."""
    return [replicates[first : first + size] for first in range(0, len(replicates), size)]


def is_whole(parquet: Path) -> bool:
    """Return whether the file ends with Parquet's footer, which one that was cut short lacks."""
    try:
        with parquet.open("rb") as file:
            file.seek(-12, os.SEEK_END)
            return file.read().endswith(b"PAR1")
    except OSError:
        return False
