"""The few measures that a report leads with, each for every scenario and estimator."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from scipy.special import ndtri, stdtrit

from wildsim.measures import is_null, wilson
from wildsim.report.page import with_error
from wildsim.report.study_tables import StudyTables

RELATIVE_BIAS = "relative bias"
STANDARDISED_BIAS = "standardised bias"
COVERAGE = "coverage"
SIZE = "type-I error"
POWER = "power"
OK_FITS = "share of ok fits"


@dataclass(frozen=True)
class Score:
    """One measure for every scenario and estimator, with its target and how to show it."""

    label: str
    rows: pd.DataFrame  # value, mcse and n by group
    target: float | None = None
    is_share: bool = False
    scale: int = 100

    @property
    def value(self) -> pd.Series:
        return self.rows["value"]

    @property
    def axis_label(self) -> str:
        return f"{self.label} (%)" if self.scale == 100 else self.label

    @cached_property
    def limits(self) -> tuple[pd.Series, pd.Series]:
        """The 95% Monte Carlo interval."""
        return interval(self.rows, self.is_share)

    def text(self, group: Any) -> str:
        value, mcse = self.rows.loc[group, ["value", "mcse"]]
        if self.scale == 1:
            return with_error(value, mcse, digits=None)
        return f"{with_error(value, mcse, scale=100)}%"

    def only(self, groups: pd.Series) -> "Score":
        return replace(self, rows=self.rows.where(groups, axis=0))

    def of(self, groups: pd.MultiIndex) -> "Score":
        return replace(self, rows=self.rows.loc[groups])


def interval(
    rows: pd.DataFrame, is_share: bool, tail: float = 0.025
) -> tuple[pd.Series, pd.Series]:
    """Return each row's lower and upper Monte Carlo limits, with `tail` beyond each.

    A share has Wilson's interval, and any other measure has a t interval.
    """
    if is_share:
        return wilson(rows["value"], rows["n"].where(rows["n"] > 0), -ndtri(tail))
    reach = stdtrit(rows["n"] - 1, 1 - tail) * rows["mcse"]
    return rows["value"] - reach, rows["value"] + reach


def headline_scores(results: StudyTables) -> dict[str, Score]:
    """Return the scores of the headline estimand, by label.

    Each is missing in the groups that it does not apply to.
    """

    def rows(measure: str) -> pd.DataFrame:
        return results.measure(measure, results.headline)

    truths = results.truths
    null = results.trust.null_value
    has_ratio = rows("relative_bias")["n"] == rows("bias")["n"]
    has_ratio &= ~((truths["min"] <= 1e-12) & (truths["max"] >= -1e-12))
    at_null = is_null(truths[["min", "max"]].astype(float), null).all(axis=1)
    has_truth = truths["mean"].notna()
    tests = rows("rejection")
    found = [
        Score(RELATIVE_BIAS, rows("relative_bias"), 0).only(has_ratio),
        Score(STANDARDISED_BIAS, rows("standardised_bias"), 0, scale=1).only(~has_ratio),
        Score(COVERAGE, rows("coverage"), 0.95, is_share=True),
        Score(SIZE, tests, results.alpha, is_share=True).only(has_truth & at_null),
        Score(POWER, tests, is_share=True).only(has_truth & ~at_null),
        Score("share of tests that reject", tests, is_share=True).only(~has_truth),
        Score("mean estimate", rows("mean"), scale=1),
    ]
    found = [score for score in found if score.value.notna().any()]
    found.append(Score(OK_FITS, results.measure("convergence"), 1, is_share=True))
    return {score.label: score for score in found}


def one_bias(results: StudyTables, scores: dict[str, Score]) -> list[Score]:
    """Return the scores for figures, with only one kind of bias among them.

    If any truth is 0, every scenario's bias is standardised, so that they can share an axis.
    """
    if STANDARDISED_BIAS not in scores:
        return list(scores.values())
    bias = Score(
        STANDARDISED_BIAS, results.measure("standardised_bias", results.headline), 0, scale=1
    )
    return [bias, *(one for one in scores.values() if not one.label.endswith("bias"))]
