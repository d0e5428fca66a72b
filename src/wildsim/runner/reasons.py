"""Say why work that was done before is being done again."""

import json
from typing import Any

from wildsim.files import write_text
from wildsim.store import UNDECLARED, Store
from wildsim.tables import listing


def record_ingredients(store: Store) -> None:
    """Record what each chosen piece of work depends on, for `why_redone` to compare later."""
    record = _recorded(store) | {
        f"{k} {name}": store.ingredients(k, name) for k, name in _work(store)
    }
    write_text(store.root / "ingredients.json", json.dumps(record))


def why_redone(store: Store) -> list[str]:
    """Return one line that says what is redone and why, or no line if the work is new."""
    record = _recorded(store)
    redone = []
    causes = set()
    generations = set()
    for kind, name in _work(store):
        now = store.ingredients(kind, name)
        before = record.get(f"{kind} {name}", now)
        if changed := {label for label in now | before if now.get(label) != before.get(label)}:
            redone.append(name)
            causes |= changed
            generations |= {before[label] for label in changed & {UNDECLARED} & before.keys()}
    if files := {name for one in generations for name in store.undeclared.changed(one)}:
        causes = causes - {UNDECLARED} | files
    why = f"redoing {listing(redone, 4)}, because {listing(sorted(causes), 4)} changed"
    return [f"{store.study.name}: {why}"] if redone else []


def _work(store: Store) -> list[tuple[str, str]]:
    study = store.study
    chosen = study.chosen_scenarios, study.chosen_estimators, study.analyses
    kinds = zip(("scenarios", "estimators", "analyses"), chosen, strict=True)
    return [(kind, name) for kind, names in kinds for name in names]


def _recorded(store: Store) -> dict[str, Any]:
    try:
        return dict(json.loads((store.root / "ingredients.json").read_text()))
    except (OSError, ValueError, TypeError):
        return {}
