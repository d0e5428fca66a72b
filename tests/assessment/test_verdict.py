"""Each sentence of the verdict, from checks whose numbers are set by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from wildsim.assessment.fitting import _as_wide_as_the_verdict
from wildsim.assessment.trust import verdict
from wildsim.assessment.trust.checks import Checks
from wildsim.assessment.trust.profile import Profile
from wildsim.assessment.trust.verdict import SetBy

YEARS = [2018, 2019, 2020]
DISTANCE = np.linspace(-2, 2, 401)  # of log abundance from the fit's


@pytest.fixture(autouse=True)
def given_spreads(monkeypatch):
    monkeypatch.setattr(verdict, "spreads", lambda mode: mode.spreads)


def profile(**rises):
    return Profile(pd.DataFrame(rises, 1000 * np.exp(DISTANCE)))


def parabola(sd, centre=0):
    return ((DISTANCE - centre) / sd) ** 2 / 2


def two_modes(at, rise):
    return profile(ages=np.minimum(parabola(0.05), rise + parabola(0.05, at)))


def refits(label, *rows):
    return pd.DataFrame(rows, columns=[label, "year", "estimate", "lower", "upper"])


def residuals(source, values):
    return pd.DataFrame({"source": source, "year": range(len(values)), "residual": values})


def checks(trend=(0.05, 0.01), scales=None, blocks=(), **changes):
    """A sound fit of 1,000 animals with a CV of 10%, but for the changes."""
    spreads = np.array([np.log(1000), trend[0]]), np.array([0.1, trend[1]])
    point = SimpleNamespace(scales=scales or {}, blocks=blocks)
    priors = {"quantity": ["harvest rate, age 1+", "survival, age 1+"], "assumed": [0.2, 0.9]}
    priors |= {"assumed_lower": 0.03, "assumed_upper": 0.79, "fitted": [0.3, 0.6]}
    fields = {
        "abundance": pd.DataFrame(
            {"estimate": [800, 900, 1000], "lower": [700, 750, 820], "upper": [950, 1080, 1220]},
            YEARS,
        ),
        "priors": pd.DataFrame(priors | {"distance": changes.pop("distance", [1.9, -1.9])}),
        "profile": profile(ages=parabola(0.1)),
        "without": refits("without", ("surveys", 2020, 1100, 800, 1500)),
        "peels": refits("last_year", (2019, 2019, 909, 700, 1100)),
        "residuals": residuals("surveys", [1, -1, 1]),
        "further": pd.DataFrame({"data": ["collars", "a survey"], "abundance": [0.3, 0.09]}),
        "widening": np.array([1.1, 1.2]),
        "shift": np.array([0.5, -0.3]),
    }
    return Checks(SimpleNamespace(spreads=spreads, point=point), **fields | changes)


def test_a_sound_fit():
    sound = checks()
    assert verdict.level(sound) == (
        "1,000 animals aged 1+ before the hunt of 2020 (95% interval 820 to 1,220). The level is"
        " set by the data: with every assumed range twice as wide, it moves by +5%, and its"
        " interval is 1.1 times as wide."
    )
    assert verdict.trend(sound) == (
        "Abundance changed by +5.1% a year from 2018 to 2020 (+3.1% to +7.2%). The trend is set by"
        " the data: with every assumed range twice as wide, it moves by -0.3 points, and its"
        " interval is 1.2 times as wide."
    )
    assert verdict.of_profile(sound).text == (
        "The profile has one mode, and 95% limits of 822 and 1,217."
    )
    assert verdict.further_data(sound) == (
        "The interval for abundance would be narrower by 30% with collars."
    )
    assert verdict.warnings(sound) == []


@pytest.mark.parametrize(
    ("changes", "level", "trend"),
    [
        ({"widening": [1.5, 1]}, SetBy.ASSUMPTIONS, SetBy.DATA),
        ({"shift": [0, -1.1]}, SetBy.DATA, SetBy.ASSUMPTIONS),
        ({"profile": profile(ages=parabola(0.35))}, SetBy.DATA, SetBy.DATA),  # 3.94-fold
        ({"profile": profile(ages=parabola(0.36))}, SetBy.NOTHING, SetBy.DATA),  # 4.10-fold
        ({"profile": two_modes(0.5, 1.8)}, SetBy.NOTHING, SetBy.DATA),
        ({"profile": two_modes(-0.5, 1.8)}, SetBy.NOTHING, SetBy.DATA),
        ({"profile": two_modes(0.5, 2.1)}, SetBy.DATA, SetBy.DATA),
        ({"profile": two_modes(0.3, 1)}, SetBy.DATA, SetBy.DATA),
        ({"trend": (0, 0.011)}, SetBy.DATA, SetBy.NOTHING),
        ({"trend": (0, 0.009)}, SetBy.DATA, SetBy.DATA),
        ({"trend": (0.015, 0.011)}, SetBy.DATA, SetBy.DATA),
        ({"trend": (-0.015, 0.011)}, SetBy.DATA, SetBy.DATA),
    ],
)
def test_what_sets_the_level_and_the_trend(changes, level, trend):
    found = checks(**changes)
    assert (verdict.level_set_by(found), verdict.trend_set_by(found)) == (level, trend)


def test_an_open_level_gives_the_wider_limits_and_no_estimate():
    flat_above = checks(profile=profile(ages=parabola(0.05) * (DISTANCE < 0)), trend=(0, 0.02))
    assert verdict.level(flat_above).startswith(
        "The level of abundance is not determined. Anything from 820 to 7,389 animals"
    )
    assert "assumes a harvest rate of 3% to 79% (priors" in verdict.level(flat_above)
    assert verdict.trend(flat_above).endswith("it lay between -3.8% and +4.0% a year.")
    assert "limits of 907 and no limit" in verdict.of_profile(flat_above).text


def test_an_open_level_widens_every_years_limits_down_to_the_kill():
    flat = checks(profile=profile(ages=0 * DISTANCE))
    rows = flat.abundance.astype(float).assign(estimand="abundance").reset_index(drop=True)
    shot = pd.Series([200, 0, 0])
    assert _as_wide_as_the_verdict(rows.copy(), checks(), shot).equals(rows)
    found = _as_wide_as_the_verdict(rows.copy(), flat, shot)
    lower, upper = 1000 * np.exp([-2, 2])
    assert found["lower"].tolist() == pytest.approx([200, lower * 750 / 820, lower])
    assert found["upper"].tolist() == pytest.approx(upper * rows["upper"] / 1220)


def test_a_prior_that_the_fit_leaves_is_named():
    (warning,) = verdict.warnings(checks(distance=[1.9, -2.1]))
    assert "assumed for survival, age 1+ (assumed 0.90, fitted 0.60). Either" in warning


def test_a_second_mode_is_a_warning_only_if_it_fits_nearly_as_well():
    (warning,) = verdict.warnings(checks(profile=two_modes(1, 3.5)))
    assert "a second mode at 2,718 animals, which fits worse by only 3.5" in warning
    assert verdict.warnings(checks(profile=two_modes(1, 4))) == []


def test_sources_that_pull_apart_are_named_with_their_levels():
    ages, surveys = (parabola(0.1, at) - 4.5 for at in (-0.3, 0.3))
    found = verdict.of_profile(checks(profile=profile(ages=ages, surveys=surveys, index=0)))
    # Each is followed only to where the total has risen by 4 x 1.92, at a distance of 0.27.
    assert found.text.endswith("a compromise, with ages toward 763, surveys toward 1,310.")


@pytest.mark.parametrize(
    ("row", "change", "disagrees"),
    [
        ((1300, 990, 1700), "+30.0%", False),
        ((1300, 1010, 1700), "+30.0%", True),
        ((700, 500, 990), "-30.0%", True),
    ],
)
def test_a_source_disagrees_if_the_fit_without_it_excludes_the_estimate(row, change, disagrees):
    without = refits("without", ("ages", 2020, *row), ("index", 2020, *[np.nan] * 3))
    found = verdict.of_sources(checks(without=without))
    assert f"changes by {change}. Without the index there is no fit." in found.text
    assert found.is_warning == disagrees == ("The ages and the other sources dis" in found.text)


@pytest.mark.parametrize(
    ("newest", "said", "warns"),
    [
        ((1080, 1040), ("+0.25 over 2 years", "25% above"), True),
        ((720, 560), ("-0.25 over 2 years", "25% below"), True),
        ((990, 960), ("+0.15 over 2 years", "15% above"), False),
    ],
)
def test_mohns_rho_compares_each_peels_newest_year_with_the_full_fit(newest, said, warns):
    rows = [(2019, 2018, 5, 1, 9), (2019, 2019, newest[0], 1, 9), (2018, 2018, newest[1], 1, 9)]
    found = verdict.of_retrospective(checks(peels=refits("last_year", *rows)))
    assert all(words in found.text for words in said)
    assert found.is_warning == warns == ("revised likewise" in found.text)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        # Of 100 normal values, two pass 3 with a chance of 3%, and three with one of 0.3%.
        ({"residuals": residuals("ages", [3.1, -3.1] + [2.9] * 98)}, None),
        (
            {"residuals": residuals("ages", [3.1, -3.1, 4] + [2.9] * 97)},
            "3 of 100 residuals of the ages pass ±3",
        ),
        # Two runs have a chance of 2 in 70 among four of each sign, and 2 in 252 among five.
        ({"residuals": residuals("index", [1] * 4 + [-1] * 4)}, None),
        (
            {"residuals": residuals("index", [1] * 5 + [-1] * 5).sample(frac=1, random_state=1)},
            "those of the index run on one side for years",
        ),
        ({"residuals": residuals("totals", [1] * 5 + [-1] * 5)}, None),
        ({"scales": {"dispersion_ages": 3.9, "sd_young_year": 9}}, None),
        (
            {"scales": {"dispersion_ages": 6}},
            "the ages vary 6 times as much as sampling explains, so were given less weight",
        ),
    ],
)
def test_residuals_warn_beyond_chance_and_not_before(changes, fault):
    expected = [f"The model misses something: {fault}."] if fault else []
    assert verdict.warnings(checks(**changes)) == expected


@pytest.mark.parametrize(("shot", "warnings"), [([1, 4], 0), ([1, 5], 1)])
def test_the_floor_is_a_warning_unless_it_holds_up_only_a_few_animals(shot, warnings):
    floor = SimpleNamespace(name="floor", rows=SimpleNamespace(values=np.array(shot)))
    assert len(verdict.warnings(checks(blocks=[floor]))) == warnings
