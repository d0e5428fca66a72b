import numpy as np
import pandas as pd
import pytest

from wildsim.errors import WildsimError

COUNTS = np.arange(24).reshape(4, 2, 3)[::-1] + 11  # years, sexes, ages 0 to 2+
CELLS = [range(2000, 2004), ["female", "male"], ["0", "1", "2+"]]
SERIES = pd.Series(
    COUNTS.ravel(), pd.MultiIndex.from_product(CELLS, names=["year", "sex", "age"]), name="count"
)
LONG, WIDE = SERIES.to_csv(), SERIES.unstack()
ANIMALS = SERIES.index.repeat(SERIES).to_frame(index=False)
TOTALS = "year,F,M\n" + "".join(f"{year},500,600\n" for year in CELLS[0])
FOOD = "year,food\n2000,1.5\n2001,2\n2002,4\n2003,3\n"


def of_sex(sex):
    return WIDE.xs(sex, level="sex").to_csv()


def across_with_totals():
    table = SERIES.unstack("year")
    return table.to_csv() + f"Total,,{','.join(map(str, table.sum()))}\n"


def in_two_areas():
    parts = {"N": SERIES - 4, "S": SERIES * 0 + 4, "Total": SERIES}
    return pd.concat(parts, names=["area"]).to_csv()


def two_header_rows():
    rows = SERIES.unstack(["sex", "age"]).to_csv(header=False)
    return f"Year,Female,,,Male,,\n,0,1,2+,0,1,2+\n{rows}"


def class_columns():
    table = SERIES.unstack(["sex", "age"])
    return table.set_axis([f"{sex[0]}{age}" for sex, age in table], axis=1).to_csv()


FORMS = {
    "long": ([LONG], {}),
    "shuffled": ([SERIES.sample(frac=1, random_state=1).to_csv().upper()], {}),
    "ages in columns": ([WIDE.assign(Total=WIDE.sum(axis=1), effort=3).to_csv()], {}),
    "named ages": ([WIDE.set_axis(["Fawn", "Yearling", "Adult"], axis=1).to_csv()], {}),
    "half years": ([WIDE.set_axis(["0,5", "1,5", "2,5+"], axis=1).to_csv(sep=";")], {}),
    "years in columns": ([across_with_totals()], {}),
    "sexes in columns": ([SERIES.unstack("sex").to_csv()], {}),
    "classes in columns": ([class_columns()], {}),
    "two header rows": ([two_header_rows()], {}),
    "blocks": ([f"Females\n{of_sex('female')}\nMales\n{of_sex('male')}"], {}),
    "a file for each sex": ([of_sex("male"), of_sex("female")], {"sexes": ["m", "f"]}),
    "no corner": ([of_sex(s).removeprefix("year") for s in CELLS[1]], {"sexes": CELLS[1]}),
    "seasons": ([SERIES.rename(lambda y: f"{y}/{y + 1}", level="year").to_csv()], {}),
    "animals": ([ANIMALS.to_csv()], {}),
    "areas": ([in_two_areas()], {"sum_over": ["area"]}),
    "one area": ([in_two_areas()], {"where": [("area", "total")]}),
    "own names": (
        [LONG.replace("year", "Jahr").replace("female", "w")],
        {"columns": {"year": "jahr"}, "relabel": [("w", "female")]},
    ),
    "blank years": (
        [WIDE.to_csv().replace("2000,male", ",male").replace("2002,male", ",male")],
        {"fill_down": True},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_harvest(read, form):
    files, options = FORMS[form]
    inputs = read(*files, **options)
    assert (inputs.harvest.years, inputs.harvest.sexes) == (CELLS[0], CELLS[1])
    assert set(inputs.harvest.observed()) == {"harvest"}
    np.testing.assert_array_equal(inputs.harvest.aged, COUNTS)
    assert inputs.design.youngest_hunted_age == 0


@pytest.mark.parametrize(
    ("harvest", "options", "message"),
    [
        (LONG.replace(",29\n", ",-29\n"), {}, "line 2, column 'count'.*negative"),
        (LONG.replace(",29\n", ",1e15\n"), {}, "too large"),
        (LONG + "2000,F,cub,3\n", {}, "line 26.*duplicate cell: 2000, female, age 0.*line 2"),
        (in_two_areas(), {}, "--where 'area=N'.*--sum-over"),
        (LONG.replace("count", "Strecke"), {}, "--column count=NAME"),
        (LONG.replace("female", "1"), {}, "'1' is not a sex.*--relabel"),
        (ANIMALS.to_csv().replace("sex", "kjønn"), {}, "looks like the sex"),
        (WIDE.assign(older=2).to_csv(), {}, "'older'.*--ignore"),
        (WIDE.assign(total=500).to_csv(), {}, "is 500, but its parts add up to 90"),
        (LONG.replace("2003,male,0", "2300,male,0"), {}, "jump from 2003 to 2300"),
        (LONG.replace("2003,male,0", "2003,male,99"), {}, "--relabel 99=unknown"),
        (LONG.replace("2+", "2") + "2000,male,adult,3", {}, "--relabel adult="),
        (LONG, {"years": range(2000, 2002)}, "cannot be identified from 2 years"),
        (LONG, {"ignore": ["typo"]}, "--ignore: no file has"),
        (LONG, {"totals": TOTALS.replace("500", "50")}, "line 2.*less than its sample of 90"),
        (LONG, {"covariates": FOOD.replace("2002,4\n", "")}, "'food': no value for 2002"),
        (LONG, {"covariates": FOOD + "2001,3\n"}, "line 6: duplicate year"),
        (LONG, {"surveys": "year,estimate\n2001,900\n"}, "--survey-cv"),
        (LONG, {"surveys": "year,estimate,se\n2001,900,0\n"}, "'se': must be a number above 0"),
        (LONG, {"config": "populatio: {}"}, "line 1: populatio: unknown key"),
        (LONG, {"config": "population:\n  survival: {male: [7]}"}, "line 2: population.surv"),
        (LONG, {"config": "bear:\n population:\n  survival: {male: [7]}"}, "line 3.*survival"),
        (LONG, {"config": "bear: {harvest: {closed_years: [2001]}}"}, "has a harvest in 2001"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, harvest, options, message):
    with pytest.raises(WildsimError, match=message):
        read(harvest, **options)


def test_an_absent_cell_is_missing_unless_it_may_be_a_zero(read):
    inputs = read(SERIES[1:].to_csv())
    assert np.isnan(inputs.harvest.aged).sum() == 1
    assert "2000 female age 0" in inputs.notes.warnings[0]
    small = SERIES - 10
    with pytest.raises(WildsimError, match=r"2000 female age 0.*--blanks zero"):
        read(small[1:].to_csv())
    assert read(small[1:].to_csv(), blanks="zero").harvest.aged[0, 0, 0] == 0
    assert np.isnan(read(small[1:].to_csv(), blanks="missing").harvest.aged[0, 0, 0])
    wide = small[1:].unstack()
    assert read(wide.assign(total=wide.sum(axis=1)).to_csv()).harvest.aged[0, 0, 0] == 0


def test_years_without_a_record_differ_from_years_without_a_hunt(read):
    gap = SERIES.drop(2001).to_csv()
    assert read(gap).settings.harvest.unrecorded_years == [2001]
    zeros = SERIES.mask(SERIES.index.get_level_values("year") == 2001, 0).to_csv()
    for inputs in (read(zeros), read(gap, config="bear: {harvest: {closed_years: [2001]}}")):
        harvest = inputs.settings.harvest
        assert (harvest.closed_years, harvest.unrecorded_years) == ([2001], [])


def test_partly_known_animals_go_to_their_pools(read):
    harvest = read(LONG + "2000,M,unknown,5\n2001,U,1,6\n2002,?,NA,7\n").harvest
    assert (harvest.unaged[0, 1], harvest.unsexed[1, 1], harvest.unknown[2]) == (5, 6, 7)
    assert harvest.by_year.sum() == COUNTS.sum() + 18


def test_a_sample_keeps_its_size_beside_the_totals(read):
    own = WIDE.assign(total=[500, 600] * 4).to_csv()
    for inputs in (read(LONG, totals=TOTALS), read(own, table_totals="reported")):
        np.testing.assert_array_equal(inputs.harvest.aged, COUNTS)
        np.testing.assert_array_equal(inputs.harvest.unaged, [500, 600] - COUNTS.sum(axis=2))
    pooled = read(LONG, totals="year,bag\n2000,900\n2002,900\n2003,900\n")
    np.testing.assert_array_equal(pooled.harvest.by_year, [900, 0, 900, 900])
    assert "no total: 2001" in pooled.notes.warnings[0]


def test_a_missing_count_does_not_inflate_the_other_ages(read):
    harvest = read(LONG.replace(",29\n", ",NA\n"), totals=TOTALS).harvest
    assert (harvest.aged[0, 0].tolist(), harvest.unaged[0, 0]) == ([0, 0, 0], 500)


def test_pooling_ages_and_sexes(read):
    inputs = read(SERIES.groupby(["year", "age"]).sum().to_csv(), plus_group=1)
    assert inputs.harvest.sexes == ["all"]
    np.testing.assert_array_equal(inputs.harvest.aged[:, 0, 1], COUNTS[:, :, 1:].sum(axis=(1, 2)))
    np.testing.assert_allclose(inputs.design.survival, [[0.82, 0.90]])


def test_covariates_and_surveys_may_run_across(read):
    inputs = read(
        LONG,
        covariates="year,1999,2000,2001,2002,2003\nFood,9,1.5,2,4,3\nRate,0,.001,.002,.004,.001",
        surveys="year,2000,2001,2002\nflights,900,,800",
        columns={"estimate": "flights"},
        survey_cv=0.1,
    )
    assert {name: one.values for name, one in inputs.settings.harvest.covariates.items()} == {
        "food": [1.5, 2, 4, 3],
        "covariate_rate_x1000": [1, 2, 4, 1],
    }
    assert inputs.surveys["se"].to_dict() == {2000: 90, 2002: 80}
