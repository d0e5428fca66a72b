"""A class or a count that was not recorded is not taken for all animals, or for none."""

import pytest

from wildsim.errors import DataError

HARVEST = "year,sex,0,1,2+\n" + "".join(
    f"{year},female,20,30,40\n{year},male,20,90,400\n" for year in range(2001, 2008)
)
SURVEYS = "year,estimate,se,classes\n2002,900,90,{}\n2005,900,90,NA\n"


def test_a_survey_must_say_which_animals_it_counted(read):
    with pytest.raises(DataError, match=r"line 3.*'NA' does not say which animals were counted"):
        read(HARVEST, surveys=SURVEYS.format("female 1+"))
    said = read(HARVEST, surveys=SURVEYS.format("female 1+").replace("NA", "all"), by_class=False)
    assert said.evidence["surveys"].classes[1].all()


def test_a_column_that_is_empty_throughout_is_as_good_as_none(read):
    assert len(read(HARVEST, surveys=SURVEYS.format("NA")).surveys) == 2


def test_collars_of_unknown_sex_are_used_with_a_warning(read):
    collars = "year,sex,collared,harvested,died\n2002,female,30,2,1\n2003,NA,20,2,1\n"
    warnings = read(HARVEST, telemetry=collars, by_class=False).notes.warnings
    assert any("sex is not recorded in 1 row" in one for one in warnings)


@pytest.mark.parametrize(("males", "is_partial"), [("NA", False), ("0", True)])
def test_a_missing_count_does_not_make_the_last_season_look_partial(read, males, is_partial):
    harvest = HARVEST.replace("2007,male,20,90,400", f"2007,male,20,90,{males}")
    assert any("season is partial" in one for one in read(harvest).notes.warnings) == is_partial
