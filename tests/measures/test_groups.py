"""Labels that probably mean the same are named, and those that differ are not."""

import warnings

import pandas as pd
import pytest

from wildsim.measures.groups import AlikeLabels, group_labels


@pytest.mark.parametrize(
    "labels",
    [
        [0.3, 0.1 + 0.2],
        ["0.3", "0.30000000000000004"],
        ["", "NA"],
        ["#N/A", "NaN"],
        ["MI_T", "MI-T"],
        ["MI T", "MI_T."],
        ["T", "TRUE"],
    ],
)
def test_a_slip_is_named(labels):
    with pytest.warns(AlikeLabels, match="are separate groups"):
        assert group_labels(pd.Series(labels, name="method")).tolist() == labels


def test_labels_that_differ_are_left_in_peace():
    labels = ["1-2", "12", "1.2", "-12", "p.5", "p5", "b-1", "b1", str(2**53), str(2**53 + 1)]
    with warnings.catch_warnings(action="error"):
        assert group_labels(pd.Series(labels, name="method")).tolist() == labels
