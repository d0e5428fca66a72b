"""Counts of sets of classes, headers as agencies write them, and the tables beside the harvest."""

import numpy as np
import pandas as pd
import pytest

from tests.assessment.reading.test_inputs import ANIMALS, COUNTS, LONG, SERIES, WIDE
from wildsim.errors import WildsimError
from wildsim.population.classes import describe

YEARS = range(2000, 2004)


def rows(header, *values):
    return f"{header}\n" + "".join(f"{year},{one}\n" for year in YEARS for one in values)


def first_year(inputs, kind="harvest"):
    own = inputs.evidence[kind]
    own = own[(own.year == 0) & (own.values[:, 0] > 0)]
    return {
        describe(c, inputs.harvest.sexes): v[0]
        for c, v in zip(own.classes, own.values, strict=True)
    }


HERD = {"male 1+": 30, "female 1+": 20, "age 0": 10}
WIDE_BY_YEAR = "unit," + ",".join(f"{c}_{y}" for y in YEARS for c in "JA") + "\nN" + ",5,9" * 4


@pytest.mark.parametrize(
    ("harvest", "options", "expected"),
    [
        (rows("year,Bulls,Cows,Calves", "30,20,10"), {}, HERD),
        (
            rows(
                "Season_Year,Active Hunters,Bull Harvest,Cow Harvest,Calf Harvest,Total Harvest",
                "99,30,20,10,60",
            ),
            {},
            HERD,
        ),
        (rows("Saison,class,n", "bull,30", "cow,20", "calf,10"), {}, HERD),
        (rows("year,sex,age,n", "M,1+,30", "F,1+,20", "U,0,10"), {}, HERD),
        (rows("year,Antlered,Antlerless", "30,20"), {}, {"male 1+": 30, "female 0+, male 0": 20}),
        (
            rows("year,1,2,3-4,5+", "9,8,7,6"),
            {},
            {"age 1": 9, "age 2": 8, "age 3-4": 7, "age 5+": 6},
        ),
        (rows("year,0,1,2+,1+", "9,8,7,6"), {}, {"age 0": 9, "age 1": 8, "age 2+": 7, "age 1+": 6}),
        (rows("year,0,1,2+,1+", "9,8,7,15"), {}, {"age 0": 9, "age 1": 8, "age 2+": 7}),
        (rows("year,3,4,5+", "9,8,7"), {}, {"age 3": 9, "age 4": 8, "age 5+": 7}),
        (
            rows("year,F1,F2,F3+,M1,M2+", "9,8,7,6,5"),
            {},
            {"female 1": 9, "female 2": 8, "female 3+": 7, "male 1": 6, "male 2+": 5},
        ),
        (WIDE_BY_YEAR, {"relabel": [("J", "0"), ("A", "adult")]}, {"age 0": 5, "age 1+": 9}),
        ("Stock\n1 2\n2000 2003\n1 2\n1\n" + "9 8\n" * 4, {}, {"age 1": 9, "age 2+": 8}),
    ],
)
def test_sets_are_read_as_they_are_and_shared_without_loss(read, harvest, options, expected):
    assert first_year(read(harvest, by_class=False, **options)) == expected
    assert np.nansum(read(harvest, **options).harvest.aged[0]) == pytest.approx(
        sum(expected.values())
    )


def test_antlerless_totals_hold_the_male_young(read):
    inputs = read(LONG, totals=rows("year,Antlered,Antlerless", "500,600"), by_class=False)
    found = first_year(inputs)
    assert found["male 1+"] == 500 - COUNTS[0, 1, 1:].sum()
    assert found["female 0+, male 0"] == 600 - COUNTS[0, 0].sum() - COUNTS[0, 1, 0]
    assert inputs.harvest.by_year.tolist() == [1100] * 4


def test_a_total_whose_ages_are_not_back_yet_is_a_year_of_data(read):
    totals = rows("year,total", 900) + "2004,950\n"
    assert read(LONG, totals=totals, by_class=False).harvest.by_year.tolist() == [900] * 4 + [950]


def test_overlapping_sets_are_divided_and_no_animal_is_lost(read):
    inputs = read(LONG + "2000,M,unknown,50\n2000,U,1,6\n", by_class=False)
    own = inputs.evidence["harvest"]
    assert own.values.sum() == pytest.approx(COUNTS.sum() + 56)
    assert "age 1" not in first_year(inputs)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y-%m-%d 08:30:00"]
)
def test_dates_fall_in_their_seasons(read, form):
    days = pd.to_datetime(ANIMALS["year"].astype(str) + "-10-15") + pd.to_timedelta(
        ANIMALS.index % 5 * 30, "D"
    )
    dated = ANIMALS.drop(columns="year").assign(date=days.dt.strftime(form)).to_csv(index=False)
    with pytest.raises(WildsimError, match="--season-start"):
        read(dated)
    np.testing.assert_array_equal(read(dated, season_start=9).harvest.aged, COUNTS)


def test_files_are_added_only_when_told(read):
    with pytest.raises(WildsimError, match="--sum-over file"):
        read(LONG, WIDE.to_csv())
    np.testing.assert_array_equal(
        read(LONG, WIDE.to_csv(), sum_over=["file"]).harvest.aged, 2 * COUNTS
    )


def test_a_label_of_rows_that_are_set_aside_may_be_relabelled(read):
    animals = ANIMALS.assign(cause="shot").to_csv(index=False) + "2001,XYZ,1,road\n"
    inputs = read(animals, where=[("cause", "shot")], relabel=[("XYZ", "unknown")])
    np.testing.assert_array_equal(inputs.harvest.aged, COUNTS)


@pytest.mark.parametrize(
    ("harvest", "warning"),
    [
        ((SERIES * np.repeat([1, 1, 1, 0], 6) + 1).to_csv(), "If that season is partial"),
        (LONG.replace("count", "n").replace("year", "year (teeth sample)"), "If they are a sample"),
    ],
)
def test_doubtful_harvests_get_a_warning(read, harvest, warning):
    assert warning in " ".join(read(harvest).notes.warnings)


@pytest.mark.parametrize(
    ("kind", "table", "values", "classes"),
    [
        (
            "surveys",
            "year,estimate,lower90,upper90\n2000,1000,719.66,1389.54",
            [1000, 0.20202],
            "age 0+",
        ),
        (
            "surveys",
            "year,estimate,lower,upper,level\n2000,1000,675.71,1479.93,95",
            [1000, 0.20202],
            "age 0+",
        ),
        ("surveys", "year,estimate,se,classes\n2000,1000,100,cows", [1000, 0.1], "female 1+"),
        ("index", "year,2000,2001,2002\nAerial_count,57,NA,60", [57, 0], "age 0+"),
        ("telemetry", "year,collared,harvested,died,sex\n2000,30,4,2,F", [30, 4, 2], "female 1+"),
        (
            "telemetry",
            ",2000,2001,2002\nhunted,1,0,0\ndied naturally,2,0,0\nsurvived,9,9,9",
            [12, 1, 2],
            "age 1+",
        ),
        ("reporting", "year,asked,reported\n2000,50,40", [50, 40], "age 1+"),
        ("composition", rows("year,calves,cows,bulls", "10,20,30"), [30], "male 1+"),
    ],
)
def test_monitoring_tables(read, kind, table, values, classes):
    found = read(LONG, by_class=False, **{kind: table}).evidence[kind]
    np.testing.assert_allclose(found.values[0], values, rtol=1e-4)
    assert describe(found.classes[0], ["female", "male"]) == classes


def test_a_survey_after_the_hunt_gets_the_harvest_back_for_the_older_estimators(read):
    inputs = read(LONG, surveys="year,estimate,se,timing\n2000,1000,100,post-hunt")
    assert inputs.surveys.loc[2000].tolist() == [1000 + COUNTS[0].sum(), 100]
    assert inputs.evidence["surveys"].is_after.all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"telemetry": "year,collared,harvested,died\n2000,5,4,2"}, "line 2: more were harvested"),
        (
            {"telemetry": "year,collared,harvested,died\n2000,50,0.2,0.1"},
            "'harvested': must be a whole",
        ),
        ({"telemetry": "year,collared,harvested\n2000,5,4"}, "--column died=NAME"),
        ({"reporting": "year,asked,reported\n2000,5,6"}, "line 2: more had reported"),
        ({"index": "year,value\n2000,5\n2000,6"}, "line 3: duplicate year"),
        ({"index": "year,value\n2000,0"}, "must be a number above 0"),
        ({"index": "year,value,timing\n2000,4,spring"}, "neither before nor after"),
        ({"surveys": "year,estimate,lower,upper\n2000,900,950,990"}, "either side"),
        ({"surveys": "year,estimate,se,classes\n2000,900,90,4+"}, "cannot single out '4+'"),
    ],
)
def test_bad_monitoring_is_named(read, options, message):
    with pytest.raises(WildsimError, match=message.replace("+", r"\+")):
        read(LONG, by_class=False, **options)


def with_na_in_2001(header, values, missing):
    return rows(header, values).replace(f"2001,{values}", f"2001,{missing}")


@pytest.mark.parametrize("blanks", [None, "zero"])
@pytest.mark.parametrize(
    ("harvest", "counted"),
    [
        (with_na_in_2001("year,Bulls,Cows,Calves", "30,20,10", "30,20,NA"), [[0, 1], [0, 1]]),
        (with_na_in_2001("year,Antlered,Antlerless", "30,20", "30,NA"), [[0, 0], [0, 1]]),
        (with_na_in_2001("year,1,2+,unknown", "30,20,40", "30,20,NA"), [[0, 0, 0]]),
    ],
)
def test_a_set_that_is_na_is_not_taken_for_zero(read, harvest, counted, blanks):
    inputs = read(harvest, by_class=False, blanks=blanks)
    own = inputs.evidence["harvest"]
    assert own[own.year == 1].classes.any(axis=0).tolist() == counted
    assert own[own.year == 2].classes.any(axis=0)[:, 1:].all()
    assert "In 2001, a count that spans several classes is NA" in " ".join(inputs.notes.warnings)


def test_na_unaged_animals_cost_nothing_where_totals_hold_them_or_there_never_are_any(read):
    sample = with_na_in_2001("year,1,2+,unknown", "30,20,40", "30,20,NA")
    assert read(sample, totals=rows("year,total", 200)).harvest.by_year.tolist() == [200] * 4
    assert read(rows("year,1,2+,unknown", "30,20,NA")).harvest.by_year.tolist() == [50] * 4


def test_totals_with_an_na_for_the_unsexed_are_not_whole(read):
    totals = with_na_in_2001("year,F,M,unknown", "500,600,300", "500,600,NA")
    inputs = read(LONG, totals=totals)
    assert inputs.harvest.recorded.tolist() == [True, False, True, True]
    assert "no total: 2001 females" in " ".join(inputs.notes.warnings)


def test_a_surveys_level_that_is_na_is_refused(read):
    surveys = with_na_in_2001("year,estimate,lower,upper,level", "900,800,999,90", "900,800,999,NA")
    with pytest.raises(WildsimError, match="line 3, column 'level': must be a number"):
        read(LONG, surveys=surveys)
