"""One data set's truth, or one fit, as a data frame."""

from collections.abc import Sequence

import pandas as pd

from wildsim.study.batches import PER_ESTIMATE, DataSetBatch, FitBatch, align
from wildsim.study.results import Estimand


def truth_frame(data: DataSetBatch) -> pd.DataFrame:
    """Return the first replicate's truth, with a row for each estimand that has one."""
    frame = _estimand_frame(data.estimands).assign(truth=data.truth[0])
    return frame.dropna(subset="truth", ignore_index=True)


def fit_frame(fits: FitBatch, data: DataSetBatch) -> pd.DataFrame:
    """Return the first fit's estimates beside their truths; no rows unless the fit is ok."""
    truth = align(data.truth, data.estimands, fits.estimands)[0]
    columns = {name: getattr(fits, name)[0] for name in PER_ESTIMATE}
    if not fits.has_p_values:
        del columns["p_value"]
    frame = _estimand_frame(fits.estimands).assign(truth=truth, **columns)
    return frame[frame["estimate"].notna() & fits.ok[0]].reset_index(drop=True)


def _estimand_frame(estimands: Sequence[Estimand]) -> pd.DataFrame:
    years = pd.array([estimand.year for estimand in estimands], dtype="Int32")
    return pd.DataFrame({"estimand": [estimand.name for estimand in estimands], "year": years})
