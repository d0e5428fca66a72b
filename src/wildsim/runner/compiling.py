"""On a first run, compile several built-in estimators at once, in a process each.

One process can compile only one at a time.
"""

import os
from collections.abc import Sequence

from wildsim.paths import cache_folder
from wildsim.store import Store, digest, parts
from wildsim.study import Task, fit


def compile_at_once(store: Store, tasks: Sequence[Task], threads: int) -> None:
    """Fill the disk cache of compiled code, by making one fit with each distinct function.

    This forks, so call it before the work starts.
    """
    works = ((task.work(store.study), task) for task in tasks)
    by_function = {work.function: task for work, task in works if isinstance(work.function, str)}
    if len(by_function) < 2 or not (folder := cache_folder("compiled")):
        return
    codes = sorted(map(store.code.digest, by_function))
    if (marker := folder / digest(codes, os.environ.get("NUMBA_CACHE_DIR"))).exists():
        return
    running: set[int] = set()
    for scenario, estimator, replicates in by_function.values():
        if len(running) == threads:
            running.discard(os.wait()[0])
        if child := os.fork():
            running.add(child)
            continue
        try:
            data = parts.read_data_sets(store.data(scenario), replicates[:1])
            fit(store.study, scenario, str(estimator), replicates[:1], data)
        finally:
            os._exit(0)  # Any fault will be met again, and reported, by the job itself.
    for child in running:
        os.waitpid(child, 0)
    marker.touch()
