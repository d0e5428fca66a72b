"""What a run says when its check stops it."""

from wildsim.files import slug
from wildsim.store import Checked, work_name
from wildsim.tables import duration


def about_leak(estimator: str | None, found: Checked, is_isolated: bool) -> str:
    """Return the message for work whose rows of this run differ when they are made alone."""
    if is_isolated:
        cause = "Its calls affect each other through a file, or what it reads changed in the run."
    else:
        cause = (
            "So one call leaves something behind for the next, such as a global variable, or a "
            "generator of its own that repeats its draws in each process; or else what it reads "
            "changed during the run. Mend that, or set isolate: true to give each call a fresh "
            "process."
        )
    return (
        f"{work_name(estimator)} gives results that depend on its earlier calls: {found.detail}. "
        f"{cause} Its rows will not be used."
    )


def about_repeats(how: str, is_unseeded: bool) -> str:
    """Return the message for data sets that repeat."""
    if is_unseeded:
        cure = (
            "It draws from a generator that wildsim does not seed. For JAGS, give inits a "
            ".RNG.name and .RNG.seed = sample.int(1e9, 1)"
        )
    else:
        cure = (
            "Remove any fixed seed or generator of its own, since wildsim seeds each replicate, "
            "and draw a fixed design at the top level of the file"
        )
    return (
        f"the simulator repeats itself: {how}, so the Monte Carlo errors would be false. {cure}. "
        "If the repeats are meant, set verify: false."
    )


def about_long_redo(estimator: str | None, found: Checked, seconds: float) -> str:
    """Return the message for stale rows that would take too long to redo unasked."""
    if estimator:
        redo = f"add --forcerun fit, or delete the store's folders fits/*/{slug(estimator)}-*"
    else:
        redo = "add --forcerun simulate, or delete the store's folders data and fits"
    return (
        f"the stored rows of {work_name(estimator)} are not what the present code gives: "
        f"{found.detail}. Something that wildsim does not see has changed, and redoing the work "
        f"should take {duration(seconds)} on one core. To redo it, {redo}. To keep the stored "
        "rows, undo the change; or set verify: false, and the report will warn of them."
    )
