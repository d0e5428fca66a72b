"""Which estimator can be trusted where, allowing for Monte Carlo error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from wildsim.measures import proportion
from wildsim.report import scores as named
from wildsim.report.levels import MOST_SCENARIOS, as_text, in_order, listed
from wildsim.report.scores import Score, headline_scores, interval
from wildsim.report.study_tables import StudyTables

HOLDS = "holds"
FAILS = "fails"
UNCLEAR = "unclear"
NOT_SCORED = "not scored"


class Limit(NamedTuple):
    """The range within which a score must lie for an estimator to hold."""

    score: Score
    low: float
    high: float

    @property
    def is_missed(self) -> pd.Series:
        """By group, whether the score is outside the limit beyond Monte Carlo error.

        Among many scenarios some would miss by chance, so their intervals are widened.
        """
        count = len(self.score.rows.index.unique("scenario"))
        tail = 0.025 / (count if count > MOST_SCENARIOS else 1)
        lower, upper = interval(self.score.rows, self.score.is_share, tail)
        no_fits = (self.score.label == named.OK_FITS) & (self.score.value == 0)
        return (upper < self.low) | (lower > self.high) | no_fits

    @property
    def is_open(self) -> pd.Series:
        """By group, whether there is a score whose 95% interval is not wholly within the limit."""
        lower, upper = self.score.limits
        return self.score.value.notna() & ~((lower >= self.low) & (upper <= self.high))

    @property
    def excess(self) -> pd.Series:
        return np.maximum(self.low - self.score.value, self.score.value - self.high)


class Verdicts:
    """The verdict on each group, which is one estimator in one scenario.

    A group holds if it surely meets every limit, and fails if it surely misses one.
    """

    def __init__(self, results: StudyTables) -> None:
        self._results = results
        self.scores = headline_scores(results)
        self._limits = _limits(results, self.scores)
        self._missed = pd.DataFrame({one.score.label: one.is_missed for one in self._limits})
        self._open = pd.DataFrame({one.score.label: one.is_open for one in self._limits})
        is_scored = results.measure("bias", results.headline)["n"] > 0
        cases = {
            FAILS: self._missed.any(axis=1),
            NOT_SCORED: ~is_scored & (results.ok_fits > 0),
            HOLDS: is_scored & ~self._open.any(axis=1),
        }
        found = np.select(list(cases.values()), list(cases), UNCLEAR)
        self.by_group = pd.Series(found, results.groups)

    @cached_property
    def most_trusted_first(self) -> list[str]:
        """The estimators, ranked by the scenarios where they hold less those failed or unscored."""
        counts = pd.crosstab(
            self.by_group.index.get_level_values("estimator"), self.by_group.values
        )
        counts = counts.reindex(columns=[HOLDS, FAILS, NOT_SCORED], fill_value=0)
        rank = {
            name: (fails + unscored - holds, -holds)
            for name, holds, fails, unscored in counts.itertuples()
        }
        return sorted(self._results.estimators, key=rank.__getitem__)

    @property
    def worst_first(self) -> list[str]:
        """The scenarios, starting with those in which the limits are missed by most."""
        excess = sum(one.excess.where(self._missed[one.score.label], 0) for one in self._limits)
        totals = pd.Series(excess).groupby("scenario").sum().to_dict()
        return sorted(self._results.scenarios, key=lambda name: -totals[name])

    def rule(self) -> str:
        """Return the paragraph that says how the estimators are judged."""
        trust = self._results.trust
        results = self._results
        has_many = len(results.scenarios) > MOST_SCENARIOS
        many = ", allowing for the number of scenarios" if has_many else ""
        needs = {
            named.RELATIVE_BIAS: f"its relative bias is within {trust.max_relative_bias:.0%}",
            named.STANDARDISED_BIAS: "where the truth is or spans 0, its bias is within "
            f"{trust.max_standardised_bias:g} of its empirical standard error",
            named.COVERAGE: f"its 95% intervals have at least {trust.min_coverage:.0%} coverage",
            named.SIZE: f"its test at the {100 * results.alpha:g}% level rejects a true value of "
            f"{trust.null_value:g} at most {trust.max_size_ratio * results.alpha:.1%} of the time",
            named.OK_FITS: f"each figure rests on at least {trust.min_convergence:.0%} of its fits",
        }
        return (
            f"The estimand that is judged is {results.headline}. An estimator holds where all of "
            "these are true beyond Monte Carlo error: "
            f"{'; '.join(text for label, text in needs.items() if label in self.scores)}. "
            f"It fails where one of them is false beyond that error{many}. The limits are ours, "
            f"and are the `trust` settings.{results.stopping_short()}"
        )

    def in_words(self, name: str) -> str:
        """Return the verdict on one estimator, as text that follows its name."""
        own = self.by_group.xs(name, level="estimator")
        holds, fails, unclear, unscored = (
            list(own.index[own == one]) for one in (HOLDS, FAILS, UNCLEAR, NOT_SCORED)
        )
        if len(unscored) == len(own):
            return (
                f"cannot be judged: it gives no estimate of {self._results.headline} with a truth."
            )
        by_name = len(own) <= (2 if self._results.levels.size else MOST_SCENARIOS)
        if by_name:
            text = f"holds in {len(holds)} of {len(own)} scenarios"
            text += f": {', '.join(holds)}." if 0 < len(holds) < len(own) else "."
            if fails and len(own) == 1:
                text = "fails."
            elif fails:
                text += (
                    f" It fails in {', '.join(fails) if len(fails) < len(own) else 'every one'}."
                )
        elif fails:
            text = f"fails in {len(fails):,} of {len(own):,} scenarios{self._where(fails)}."
            text += f" It holds in {len(holds):,}."
        else:
            text = f"fails in none of the {len(own):,} scenarios. It holds in {len(holds):,}."
        misses = [self._worst(one, name, by_name) for one in self._limits]
        text += "".join([sentence for sentence in misses if sentence][:3])
        if unclear:
            still_open = self._open.loc[[(scenario, name) for scenario in unclear]].any()
            what = listed(still_open.index[still_open]) or "verdict"
            where = listed(unclear) if by_name else f"the other {len(unclear):,}"
            text += f" More replicates are needed to settle the {what} in {where}."
        if unscored:
            text += f" It gives no estimate with a truth in {listed(unscored, most=4)}."
        coverage = self.scores.get(named.COVERAGE)
        if len(fails) < len(own) and not (coverage and _of(coverage.value, name).notna().any()):
            text += " It gives no interval, so its coverage is not judged."
        return text

    def _worst(self, limit: Limit, name: str, by_name: bool) -> str:
        missed = _of(self._missed[limit.score.label], name)
        if not missed.any():
            return ""
        worst = _of(limit.excess, name)[missed].idxmax()
        label = limit.score.label
        value = limit.score.text((worst, name))
        if not by_name:
            return f" Its {label} is past the limit in {missed.sum():,}, and at worst {value}."
        text = f" Its {label} is {value}"
        if len(missed) == 1:
            return f"{text}."
        others = f", and past the limit in {missed.sum() - 1:,} more" if missed.sum() > 1 else ""
        return f"{text} in {worst}{others}."

    def _where(self, failing: list[str]) -> str:
        """Return a clause that names the levels to which the failures are confined, if any."""
        levels = self._results.levels
        candidates = {}
        for name, column in levels.items():
            some = in_order(column[failing])
            texts = list(map(as_text, some))
            if column.dtype.kind in "if" and len(some) > 3:
                within = column.between(some[0], some[-1])
                candidates[f"{name} is from {texts[0]} to {texts[-1]}"] = within
            elif len(some) <= 4:
                candidates[f"{name} is {listed(texts, 'or')}"] = column.isin(some)
        inside = pd.Series(True, levels.index)
        conditions = []
        for text, within in sorted(candidates.items(), key=lambda item: item[1].sum()):
            if (inside & within).sum() <= 0.9 * inside.sum():
                conditions.append(text)
                inside &= within
        if len(failing) == 1 or not conditions:
            return ""
        such = (
            "exactly those" if inside.sum() == len(failing) else f"all among the {inside.sum():,}"
        )
        return f", {such} where {' and '.join(conditions)}"


def _limits(results: StudyTables, scores: dict[str, Score]) -> list[Limit]:
    """Return the limits within which an estimator's scores must stay for it to be trusted."""
    trust = results.trust
    bounds = {
        named.SIZE: (0, trust.max_size_ratio * results.alpha),
        named.COVERAGE: (trust.min_coverage, 1),
        named.RELATIVE_BIAS: (-trust.max_relative_bias, trust.max_relative_bias),
        named.STANDARDISED_BIAS: (-trust.max_standardised_bias, trust.max_standardised_bias),
        named.OK_FITS: (trust.min_convergence, 1),
    }
    found = [Limit(scores[label], *bounds[label]) for label in bounds if label in scores]
    attempted = scores[named.OK_FITS].rows["n"]
    reached = results.ok_fits
    for what, measure in (
        ("an estimate", "bias"),
        ("an interval", "coverage"),
        ("a test", "rejection"),
    ):
        n = results.measure(measure, results.headline)["n"].fillna(0)
        # This limit does not count against an estimator that never gives such a result, nor does
        # it count the same fits twice.
        applies = (n.groupby("estimator").transform("max") > 0) & (n < reached)
        if measure == "bias":
            applies &= results.truths["mean"].notna()
            reached = n.where(applies, reached)
        rows = pd.DataFrame(proportion(n, attempted)._asdict())
        score = Score(f"share of fits with {what}", rows, 1, is_share=True).only(applies)
        found.append(Limit(score, trust.min_convergence, 1))
    return found


def _of(values: pd.Series, estimator: str) -> pd.Series:
    return values.xs(estimator, level="estimator")
