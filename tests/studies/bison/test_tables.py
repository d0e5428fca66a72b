import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.support import ROOT, shared_data, study
from wildsim.errors import DataError
from wildsim.studies.bison.export import write_tables
from wildsim.studies.bison.options import SingleFit
from wildsim.studies.bison.rows import DATA, TABLES
from wildsim.studies.bison.tables import read_field_data
from wildsim.study.replicates import simulate

EXAMPLE = ROOT / "examples" / "bison"


def read_records(*arguments, **options):
    return read_field_data(*arguments, **options).records


def read(folder, **years):
    return read_records({name: folder / f"{name}.csv" for name in TABLES}, True, **years)


def test_records_survive_being_written_and_read(small, tmp_path):
    records = small[1]._replace(winter_counts=small[1].winter_counts.copy())
    records.winter_counts[0, -1, 2] = np.nan
    write_tables(None, records._asdict(), tmp_path)
    for name, array in read(tmp_path)._asdict().items():
        assert_array_equal(array, getattr(records, name), name)


def test_the_example_is_the_simulated_data_set_that_it_claims_to_be(settings):
    data = simulate(study("bison", simulation={"early_totals": []}), "baseline", [1])
    for name, array in read(EXAMPLE)._asdict().items():
        assert_array_equal(array, data.observed[name][0], name)


def test_one_workbook_can_hold_every_table(tmp_path):
    path = tmp_path / "herds.xlsx"
    with pd.ExcelWriter(path) as workbook:
        for name in TABLES:
            rows = pd.read_csv(EXAMPLE / f"{name}.csv")
            rows = rows.assign(**{c: pd.to_datetime(rows[c]) for c in {"date", "onset"} & {*rows}})
            rows.rename(columns=str.title).to_excel(workbook, sheet_name=name, index=False)
    found = read_records(dict.fromkeys(TABLES, path), joint=True)
    for array, expected in zip(found, read(EXAMPLE), strict=True):
        assert_array_equal(array, expected)


def test_a_missing_column_is_named(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "calves.csv").write_text("year,herd,calves,adults\n2003,central,1,2\n")
    with pytest.raises(DataError, match=r"calves\.csv.*year, herd, calves, others"):
        read(tmp_path)


def test_years_can_be_chosen():
    whole, part = read(EXAMPLE), read(EXAMPLE, first_year=2005, last_year=2009)
    assert list(part.years) == [2005, 2006, 2007, 2008, 2009]
    assert_array_equal(part.ground, whole.ground[2:7])
    assert_array_equal(part.collars, whole.collars[2:6])
    with pytest.raises(DataError, match="needs 3 Julys"):
        read(EXAMPLE, first_year=2011)


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("summer_counts", "2005,southern,10", "line 2, column 'herd': ground.csv has no"),
        ("summer_counts", "2005,central,-1", "line 2, column 'count': must be greater"),
        ("calves", "2005,central,1.5,10", "line 2, column 'calves': must be a valid integer"),
        ("ground", "2005,central,1,,3,4,5", "column 'yearling_females': a value is required"),
        ("removals", "2003,9,9,1,1,1", "line 3: a second row for the winter of 2003"),
        ("removals", "1999,1,1,1,1,1", "3 are classified of 2 removed"),
        ("winter_counts", "2004-06-01,1,1,1,1,1,1,1,1", "must be from August to April"),
        ("winter_counts", "2004-04-30,1,1,1,1,1,1,1,1", "a second flight in April 2004"),
        ("collars", "2004-01-15,northern,hayden,1", "unknown area of the northern herd 'hayden'"),
        ("snow", "1980,1982-11-01,300", "must be from August 1980 to July 1981"),
        ("snow", None, "no row for the winter of 2003"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(tmp_path, table, row, message):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    path = tmp_path / f"{table}.csv"
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, row, *rows] if row else [header, *rows[1:]]))
    with pytest.raises(DataError, match=f"{table}.csv.*{message}"):
        read(tmp_path)


def test_the_park_services_figures_agree_with_its_tables():
    records = read_records(SingleFit(data="park_service").files, joint=False)
    assert list(records.years) == list(range(2003, 2018))
    assert records.removals[[4, 7, 9]].tolist() == [[267, 1459], [44, 216], [88, 162]]

    flights = pd.read_csv(shared_data("bison/bison_nps2017_B1_aerial_counts.csv")).query(
        "year > 2002"
    )
    summer = flights[~flights.date_as_printed.str.startswith("June")].groupby("year")
    totals = summer[["central_total", "northern_total"]].sum()
    assert_array_equal(np.nansum(records.summer_counts, axis=-1), totals)
    calves = flights.groupby("year")[["central_calves", "northern_calves"]].sum()
    assert_array_equal(records.calves[..., 0].sum(axis=-1), calves)
    ground = pd.read_csv(shared_data("bison/bison_nps2017_B2_composition.csv"))
    stages = ["calf", "female_yearling", "female_adult", "male_yearling", "male_adult"]
    by_herd = ground.groupby(["year", "herd"]).sum()
    assert_array_equal(records.ground.sum(axis=2).reshape(-1, 5), by_herd[stages])
    groups = by_herd[["air_bachelor", "air_mixed"]]
    assert_array_equal(records.bachelors.sum(axis=2).reshape(-1, 2), groups)
    removals = pd.read_csv(shared_data("bison/bison_nps2017_B3_removals.csv"))[-14:]
    assert_array_equal(records.removals.sum(axis=1), removals.total_removed)
    assert_array_equal(records.removal_classes, removals[["calf", "female", "male"]])


def test_the_snow_agrees_with_the_daily_record():
    daily = pd.read_csv(shared_data("bison/snotel_924.csv"), comment="#", index_col=0).iloc[:, 0]
    for winter, onset, peak in pd.read_csv(DATA / "snow.csv").to_numpy():
        season = daily[f"{winter}-07-15" : f"{winter + 1}-07-14"]
        assert season.max() == peak
        assert season[:onset].iloc[-2] == 0
        assert season[onset : season.idxmax()].min() > 0
