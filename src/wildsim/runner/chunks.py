"""How a study's replicates are shared among jobs."""

from dataclasses import replace
from typing import NamedTuple

from wildsim.catalog import MAX_CHUNKS
from wildsim.files import slug
from wildsim.store import split
from wildsim.study import Cost, Study

# With `precision`, a chunk is a block of scenarios. The block "scenarios1-4" simulates and fits
# all that the first four need.
BLOCK = "scenarios"
_SECONDS_FOR_A_JOB = 3600  # of fitting on one core, for an estimator that states its own time


class Chunk(NamedTuple):
    """One job's work."""

    name: str  # "1-500"; or "1-20_3_jags", for that estimator alone; or a block's
    replicates: range
    scenarios: list[str]
    estimators: list[str]
    cost: Cost


def chunks(study: Study, stage: str, size: int) -> list[Chunk]:
    """Return the chunks of a stage, which is "simulate" or "fit", with `size` replicates in each.

    An estimator with a cost of its own has chunks of its own, each inside a shared one.
    """
    settings = study.settings
    if settings.precision:
        return _blocks(study, size) if stage == "fit" else []
    shared = split(range(1, settings.replicates + 1), size) if study.scenarios else []
    scenarios = study.chosen_scenarios
    others = without_own_cost(study)
    found = [Chunk(f"{run[0]}-{run[-1]}", run, scenarios, others, study.cost) for run in shared]
    if stage == "simulate":
        return found
    found = found if others else []
    for position, name in enumerate(study.chosen_estimators):
        if cost := study.estimators[name].own_cost(study.cost):
            own_size = int(_SECONDS_FOR_A_JOB / cost.fit_seconds / len(study.chosen_scenarios))
            own_size = max(own_size, -(-settings.replicates // MAX_CHUNKS))
            for run in (run for whole in shared for run in split(whole, own_size)):
                chunk_name = f"{run[0]}-{run[-1]}_{position}_{slug(name)}"
                found.append(Chunk(chunk_name, run, scenarios, [name], cost))
    return found


def named(study: Study, name: str) -> Chunk:
    """Return the chunk that has this name."""
    span, *own = name.split("_", 2)
    first, last = map(int, span.removeprefix(BLOCK).split("-"))
    scenarios = study.chosen_scenarios
    estimators = study.chosen_estimators
    if name.startswith(BLOCK):
        costs = [study.estimators[e].own_cost(study.cost) or study.cost for e in estimators]
        cost = replace(
            study.cost,
            fit_seconds=sum(one.fit_seconds for one in costs) / max(len(costs), 1),
            memory_mb=max(one.memory_mb for one in [study.cost, *costs]),
        )
        cap = range(1, study.settings.replicates + 1)
        return Chunk(name, cap, scenarios[first - 1 : last], estimators, cost)
    replicates = range(first, min(last, study.settings.replicates) + 1)
    if not own:
        return Chunk(name, replicates, scenarios, without_own_cost(study), study.cost)
    estimator = estimators[int(own[0])]
    cost = study.estimators[estimator].own_cost(study.cost) or study.cost
    return Chunk(name, replicates, scenarios, [estimator], cost)


def enclosing(study: Study, name: str, size: int) -> str:
    """Return the name of the chunk that simulates the data sets of the named one."""
    first = int(name.partition("-")[0])
    first -= (first - 1) % size
    return f"{first}-{min(first + size - 1, study.settings.replicates)}"


def _blocks(study: Study, chunk_size: int) -> list[Chunk]:
    """Return the chunks of a study with `precision`, each of which is a block of scenarios.

    A scenario's next replicates depend on its last, so one job takes it from start to end.
    """
    settings = study.settings
    count = len(study.chosen_scenarios)
    size = max(count // -(-settings.replicates // chunk_size), 1)
    return [named(study, f"{BLOCK}{k[0]}-{k[-1]}") for k in split(range(1, count + 1), size)]


def without_own_cost(study: Study) -> list[str]:
    return [e for e in study.chosen_estimators if not study.estimators[e].own_cost(study.cost)]
