"""A difference is measured against the spread of that number over replicates."""

from math import inf

import numpy as np
import pandas as pd
import pytest

import wildsim
from tests.bridges.support import need, rscript
from wildsim.checks.differences import difference
from wildsim.study import DataSet, Packed, as_stored, digests_of, join_data_sets, named_list

# The central 90% of these span 3.29, so their spread is 1.
PEERS = np.linspace(-1.645 / 0.9, 1.645 / 0.9, 101) + 50


def fits(values, se=0.1, name="n", **more):
    values = np.array(values, float).reshape(-1, 1)
    return wildsim.FitBatch([name], values, np.full_like(values, se), **more)


def data(truth=1.0, **observed):
    return join_data_sets([DataSet(as_stored(observed), {"n": truth})])


def test_an_estimate_is_judged_by_its_spread_which_wild_rows_do_not_swell():
    peers = fits([-1e9, *PEERS[1:-1], 1e9])
    size, text = difference(fits(50), fits(50.25), peers)
    assert size == pytest.approx(0.25)
    assert text == "the estimate of n was 50, and is now 50.25"
    assert difference(fits(50), fits(50), peers) == (0, "")


def test_a_wild_row_is_judged_by_its_own_distance():
    assert difference(fits(3340), fits(3350), fits(PEERS)).size == pytest.approx(0.01)


def test_a_standard_error_matters_on_the_scale_of_its_estimate_and_a_p_value_on_its_own():
    limits = {"lower": [[0]], "upper": [[99]]}
    found = difference(fits(50, 0.1, **limits), fits(50, 0.15, **limits), fits(PEERS))
    assert found == (pytest.approx(0.05), "the se of n was 0.1, and is now 0.15")
    peers = fits(PEERS, p_value=(PEERS.reshape(-1, 1) - 48) / 10)
    found = difference(fits(50, p_value=[[0.2]]), fits(50, p_value=[[0.21]]), peers)
    assert found.size == pytest.approx(0.1)


def test_where_all_rows_are_alike_only_rounding_is_allowed():
    assert difference(fits(5), fits(5 + 1e-14), fits([5] * 9)).size < 1e-8
    assert difference(fits(0), fits(1e-17), fits([0] * 9)).size < 1e-8
    assert difference(fits(5), fits(5.001), fits([5] * 9)).size == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize(
    "new",
    [fits(50, name="m"), fits(50, np.nan), fits(50, status=["not_converged"], reason=["stuck"])],
)
def test_a_fit_of_another_form_differs(new):
    assert difference(fits(50), new, fits(PEERS)).size == inf


def test_the_reason_for_a_failure_may_be_worded_otherwise():
    old, new = (fits(np.nan, status=["error"], reason=[f"line {k}"]) for k in (3, 4))
    assert difference(old, new, fits(PEERS)).size == 0


def test_every_part_of_a_data_set_counts():
    def size(**changes):
        given = {"x": [1.0, 5.0], "k": 200, "sites": pd.DataFrame({"name": ["a", "b"]})}
        return difference(data(**given), data(**given | changes), data()).size

    assert size() == 0
    assert size(x=[1.0, 5.5]) == pytest.approx(0.25)
    assert size(k=201) == pytest.approx(0.005)
    assert size(truth=1.001) == pytest.approx(100)
    assert size(x=[1.0]) == size(x=[1.0, np.nan]) == size(more=1) == inf
    assert size(sites=pd.DataFrame({"name": ["a", "c"]})) == inf


def test_the_items_of_a_list_without_names_go_by_position():
    found = difference(data(visits=[[1.0], [2.0, 4.0]]), data(visits=[[1.0], [2.0, 5.0]]), data())
    assert found == (1, "a value in observed$visits$2 was 4, and is now 5")


def test_a_data_set_that_was_not_kept_is_compared_by_its_digest():
    stored = data()
    stored.digests = digests_of(data(x=[1.0]))
    assert difference(stored, data(x=[1.0]), stored).size == 0
    assert difference(stored, data(x=[2.0]), stored).size == inf


def test_objects_that_only_r_reads_are_compared_by_their_contents(tmp_path):
    need("Rscript")
    code = """
setClass("Frame", representation(y = "numeric", f = "function"))
f <- function(x) x
made <- list(new("Frame", y = c(1, 5), f = f), new("Frame", y = c(1, 5), f = compiler::cmpfun(f)),
             new("Frame", y = c(1, 6), f = f))
for (k in 1:3) writeBin(serialize(made[[k]], NULL), file.path(commandArgs(TRUE), k))
"""
    rscript(code, tmp_path)
    tag = {"class": Packed("text", ["wildsim_serialized"])}
    objects = [Packed("serialized", (tmp_path / k).read_bytes(), tag) for k in "123"]
    assert objects[0].values != objects[1].values
    old, same, other = (data(frame=named_list({"it": one})) for one in objects)
    assert difference(old, same, old).size == 0
    assert difference(old, other, old).size == pytest.approx(0.5)
