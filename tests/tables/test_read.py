import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from wildsim.errors import DataError
from wildsim.tables import cells, numbers
from wildsim.tables.options import Notes, ReadOptions, pairs
from wildsim.tables.read import read_table, without_margins

CLEAN = "site,mass\nVallée,1234.5\nB,6\n"
ROWS = [["site", "mass"], ["Vallée", 1234.5], ["B", 6]]


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def is_header(row):
        return "site" in map(cells.words, row)

    return without_margins(read_table(path, is_header, "a site", ReadOptions(**options), Notes()))


def masses(table):
    return table.numbers([table.require("mass")])[:, 0].tolist()


def assert_clean(table):
    assert table.labels(table.require("site")).tolist() == ["Vallée", "B"]
    assert masses(table) == [1234.5, 6]


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return workbook


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "site   mass\nVallée 1234.5\nB      6\n",
        "sep=;\nsite;mass\nVallée;1.234,5\nB;6\n",
        'SITE , Mass (kg)\n Vallée , "1,234.5"\nB,6e0\n',
        "Mass, by place\n\nsite,mass,\n-,(kg)\nVallée,1234.5\n,,\nB,6\nTotal,1240.5\nSee p. 2\n",
        "# site, and mass\nsite,mass\nVallée,1234.5\nsite,mass\n# moved\nB,6",
    ],
)
def test_text_as_people_save_it(tmp_path, content):
    assert_clean(read(tmp_path / "t.csv", content))


def test_workbooks_and_parquet_are_told_by_their_content(tmp_path):
    save_workbook(tmp_path / "a.csv", notes=[["Read me"]], data=[["Title"], [], *ROWS])
    old = xlwt.Workbook()
    sheet = old.add_sheet("data")
    for (row, column), value in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, value)
    old.save(tmp_path / "b.xlsx")
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(tmp_path / "c")
    for name in ("a.csv", "b.xlsx", "c"):
        assert_clean(read(tmp_path / name))


def test_two_likely_sheets_need_a_choice(tmp_path):
    save_workbook(path := tmp_path / "a.xlsx", old=[ROWS[0], ["C", 1]], new=ROWS)
    with pytest.raises(DataError, match=r"'old', 'new'.*--sheet"):
        read(path)
    assert_clean(read(path, sheet="NEW"))


def test_a_named_code_page_is_used(tmp_path):
    table = read(tmp_path / "t", "site,mass\nЩя,1\n".encode("cp1251"), encoding="cp1251")
    assert table.labels(0).tolist() == ["Щя"]


@pytest.mark.parametrize(
    "content", ["site;mass\nA;1.234\nB;2.500", "site\tmass\nA\t1,234", "site,mass\nA,1.234\nB,987"]
)
def test_an_ambiguous_mark_needs_the_option(tmp_path, content):
    with pytest.raises(DataError, match=r"line 2, column 'mass'.*--decimal"):
        masses(read(tmp_path / "t", content))
    assert {masses(read(tmp_path / "t", decimal=mark))[0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("site,mass\n", "no rows"),
        ("place,mass\nA,1\n", "no header row has a site.*'place', 'mass'"),
        ("site,mass\nA,1,234\n", "line 2: 3 cells under a header of 2"),
        ('site,mass\nA,"1\nB,2\nC,3\n', "line 2: a quotation mark"),
        ("site,mass\n\nA,about 5\n", "line 3, column 'mass': 'about 5' is not a number"),
        ("site;mass\nA;1.5\nB;2,5\n", "line 3.*decimal mark"),
        ("site,mass,mass\nA,1,2\n", "more than one column"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"PAR1 cut short", "not a readable Parquet"),
        (bytes(range(256)), "not a text table"),
        ("site,mass\n" + "A,1\n" * 60, "too large"),
    ],
)
def test_bad_files_are_explained(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        masses(read(tmp_path / "t.csv", content, max_cells=100))


def test_small_workbooks_that_unpack_to_huge_ones_are_refused(tmp_path):
    workbook = save_workbook(path := tmp_path / "a.xlsx", data=ROWS)
    workbook["data"]["XFD1048576"] = 1
    workbook.save(path)
    with pytest.raises(DataError, match="reaches XFD1048576"):
        read(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 5_000_000)
    with pytest.raises(DataError, match="unpacks"):
        read(path, max_megabytes=1)


def test_rows_are_selected_and_the_rest_noted(tmp_path):
    table = read(tmp_path / "t", CLEAN)
    assert masses(table.where(pairs("--where", ["Site=b"]))) == [6]
    assert "set aside 1 row whose site is not b (line 2)" in table.notes.facts[0]
    with pytest.raises(DataError, match=r"no row has 'C'.*'Vallée', 'B'"):
        table.where([("site", "C")])


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers_read_back(hundredths, marks):
    label = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers.decimal_marks([label]) == {marks[1]}
    assert numbers.parse(label, marks[1]) == hundredths / 100


def test_years_and_seasons():
    for label in (1999.0, "1999", "1,999", "X1999", "1999/2000", "1999-00", "1999\u20132000"):
        assert cells.year(label) == 1999
    for label in ("1999/2001", "1999-09", "1999.5", "1999-09-12", ""):
        assert cells.year(label) is None
