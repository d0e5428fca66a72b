"""What a study's calls were measured to cost. This sizes later jobs, and changes no result."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from wildsim.errors import StoreError
from wildsim.files import write_text
from wildsim.store.layout import Store

# Earlier calls count as at most this many, so that the record soon follows a change of the code.
_MOST_EARLIER_CALLS = 20


class Spent(NamedTuple):
    """Some calls of one scenario's simulator, or of one estimator in it."""

    calls: int = 0
    seconds: float = 0
    memory_mb: float = 0  # the most that their process held


class Costs:
    """The record in store/costs.json. An estimator of None stands for the simulator."""

    def __init__(self, store: Store) -> None:
        self._path = store.root / "costs.json"

    def seconds(self, scenario: str, estimator: str | None) -> float | None:
        """Return the time of one call; or else the mean over other scenarios, or else None."""
        if known := self._record.get(estimator or "", {}).get(scenario):
            return known.seconds / known.calls
        return self._means.get(estimator or "")

    def memory_mb(self, estimator: str | None) -> float:
        """Return the most memory that a process of this work held, or 0 if that is not known."""
        found = self._record.get(estimator or "", {}).values()
        return max((one.memory_mb for one in found), default=0)

    def add(self, measured: Mapping[tuple[str, str | None], Spent]) -> None:
        """Add new measurements, by scenario and estimator, to the record."""
        record = self._read()
        for (scenario, estimator), new in measured.items():
            by_scenario = record.setdefault(estimator or "", {})
            old = by_scenario.get(scenario, Spent())
            calls = min(old.calls, _MOST_EARLIER_CALLS)
            seconds = calls and old.seconds * calls / old.calls
            by_scenario[scenario] = Spent(calls + new.calls, seconds + new.seconds, new.memory_mb)
        with suppress(StoreError):
            write_text(self._path, json.dumps(record))

    @cached_property
    def _record(self) -> dict[str, dict[str, Spent]]:
        return self._read()

    @cached_property
    def _means(self) -> dict[str, float]:
        found = self._record.items()
        return {k: fmean(x.seconds / x.calls for x in some.values()) for k, some in found if some}

    def _read(self) -> dict[str, dict[str, Spent]]:
        try:
            saved: Any = json.loads(self._path.read_text())
            return {
                name: {k: Spent(int(n), float(s), float(mb)) for k, (n, s, mb) in some.items() if n}
                for name, some in saved.items()
            }
        except (OSError, ValueError, TypeError, AttributeError):
            return {}
