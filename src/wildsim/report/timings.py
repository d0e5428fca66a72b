"""The table of how long a study's calls took."""

from pathlib import Path

import pandas as pd

from wildsim.tables import duration


def timing_table(folder: Path) -> pd.DataFrame:
    """Return a row for the simulator and for each estimator, from the folder's timings.parquet."""
    path = folder / "timings.parquet"
    if not path.is_file():
        return pd.DataFrame()
    calls = pd.read_parquet(path, columns=["estimator", "seconds"]).dropna(subset="seconds")
    names = calls["estimator"].astype(object).fillna("(simulation)")
    found = calls["seconds"].groupby(names, sort=False).agg(["size", "median", "max", "sum"])
    times = {"Median": found["median"], "Longest": found["max"], "In all": found["sum"]}
    columns = {name: values.map(duration) for name, values in times.items()}
    return pd.DataFrame({"Estimator": found.index, "Calls": found["size"], **columns})
