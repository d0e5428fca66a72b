"""What is asked of an unclear file, and that no proposed answer throws data away."""

from pathlib import Path

import pandas as pd
import pytest

from tests.assessment.reading.test_inputs import ANIMALS, LONG
from wildsim.assessment.options import Invocation
from wildsim.config.layers import Layer
from wildsim.errors import WildsimError


def csv(table):
    return table.to_csv(index=False)


def with_sexes(female, male):
    return csv(ANIMALS.replace({"female": female, "male": male}))


def ages_as(name, **others):
    return csv(pd.DataFrame({**others, **ANIMALS.rename(columns={"age": name})}))


WEIGHTS = ANIMALS.index % 70 / 2 + 1
LIMITS = "year,estimate,Lower_CI_Prehunt,Upper_CI_Prehunt\n2000,900,800,999"


@pytest.mark.parametrize(
    ("harvest", "options", "answer"),
    [
        (with_sexes("Weiblich", "Männlich"), {}, {"relabel": ["Weiblich=female", "Männlich=male"]}),
        (with_sexes("F", "Kuh?"), {}, None),
        (csv(ANIMALS) + "2001,XYZ,1\n", {}, {"relabel": ["XYZ=unknown"]}),
        (ages_as("klasse", WMU=ANIMALS.index % 9, kg=WEIGHTS), {}, {"column": ["age=klasse"]}),
        (csv(ANIMALS.drop_duplicates()[::2].assign(id=1, kg=9)), {}, {"one_per_row": True}),
        (
            LONG,
            {"surveys": LIMITS},
            {"column": ["lower=Lower_CI_Prehunt", "upper=Upper_CI_Prehunt"]},
        ),
        (
            LONG,
            {"surveys": "year,Population,elk,se\n2000,North,900,90"},
            {"column": ["estimate=elk"]},
        ),
        (LONG, {"surveys": "year,n,n,se\n2000,900,800,90"}, None),
        (csv(ANIMALS.assign(wildsoort=["Ree", "Zwijn"] * 270)), {}, {"where": ["wildsoort=Ree"]}),
    ],
    ids=range(9),
)
def test_the_proposed_answer(read, harvest, options, answer):
    with pytest.raises(WildsimError) as raised:
        read(harvest, **options)
    assert raised.value.answer == answer


def test_pooling_over_a_column_of_kinds_is_said_without_its_cells(read):
    animals = csv(ANIMALS.assign(faj=["őz", "vaddisznó"] * 270))
    warnings = " ".join(read(animals).notes.warnings)
    assert "whatever their 'faj'" in warnings
    assert "vaddisznó" not in warnings
    assert "faj" not in " ".join(read(animals, ignore=["faj"]).notes.warnings)


@pytest.mark.parametrize(("year", "kept", "which"), [(2000, 11, "first"), (2003, 9, "last")])
def test_a_season_that_is_cut_short_at_either_end(read, year, kept, which):
    month = pd.Series(ANIMALS.index % 3 + 9).mask(ANIMALS["year"] == year, kept)
    dates = ANIMALS["year"].astype(str) + "-" + month.astype(str) + "-15"
    found = read(csv(ANIMALS.drop(columns="year").assign(date=dates))).notes.warnings
    assert [f"the {which} season" in one for one in found if "partial" in one] == [True]


@pytest.mark.parametrize(("rates", "is_said"), [([0.8, 2], True), ([0, 2], False), ([2], False)])
def test_a_fecundity_for_the_young_is_not_dropped_in_silence(read, rates, is_said):
    found = read(LONG, config=f"population: {{fecundity: {rates}}}").notes.warnings
    assert any("The first fecundity, 0.8, was not used" in one for one in found) == is_said


def test_a_choice_on_the_command_line_keeps_the_configs_others():
    config = Layer("config", {"options": {"harvest": "h", "where": ["cause=shot", "Unit=A"]}})
    call = Invocation.of("assess", {"where": ["unit=B"]}, config, Path())
    assert call.options.where == ["cause=shot", "unit=B"]
