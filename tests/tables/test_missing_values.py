"""A value that is missing stays missing, in whatever form the file holds it."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal

from tests.bridges.support import need, rscript
from tests.tables.test_read import masses, read, save_workbook
from wildsim.errors import DataError
from wildsim.matrix.reading import read_matrix
from wildsim.tables import lowestoft, read_blocks, read_table
from wildsim.tables.cells import is_blank
from wildsim.tables.options import Notes, ReadOptions

WHOLE = [[0, 0, 0.5], [0.7, 0, 0], [0, 0.8, 0.9]]
# As bit64 stores 10, NA and 2^40, so that the test does not need that package.
INTEGER64 = """
bits <- as.raw(c(10, rep(0, 7),  rep(0, 7), 128,  rep(0, 5), 1, 0, 0))
long <- structure(readBin(bits, "double", 3, endian = "little"), class = "integer64")
"""


def with_entry(value, row=2, column=1):
    rows = [list(one) for one in WHOLE]
    rows[row][column] = value
    return rows


def as_xlsx(path, rows):
    save_workbook(path, sheet=rows)


def as_xls(path, rows):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("sheet")
    for (line, column), value in np.ndenumerate(np.array(rows, object)):
        if str(value).startswith("#"):
            sheet.row(line).set_cell_error(column, {"#N/A": 0x2A, "#DIV/0!": 0x07}[value])
        else:
            sheet.write(line, column, value)
    workbook.save(path)


def as_ods(path, rows):
    """With the attributes that LibreOffice writes."""

    def cell(value):
        kind = f'office:value-type="float" office:value="{value}"'
        if str(value).startswith("#"):
            kind = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="sheet">{body}</table:table>')


def as_csv(path, rows):
    pd.DataFrame(rows).to_csv(path, header=False, index=False)


@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods, as_csv])
@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
@pytest.mark.parametrize(("row", "column"), [(2, 1), (0, 0), (2, 2)])
def test_a_spreadsheets_error_in_a_matrix_is_no_zero(tmp_path, save, error, row, column):
    save(tmp_path / "m", with_entry(error, row, column))
    with pytest.raises(DataError, match=f"{row + 1}, column {column + 1}: '{error}' must be a num"):
        read_matrix(tmp_path / "m", ReadOptions(), Notes())


@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods])
def test_a_workbook_without_errors_is_read_as_it_is(tmp_path, save):
    save(tmp_path / "m", WHOLE)
    assert read_matrix(tmp_path / "m", ReadOptions(), Notes()).matrix.entries.tolist() == WHOLE


def test_a_formula_without_a_value_is_missing_and_a_blank_is_blank(tmp_path):
    as_xlsx(tmp_path / "t", [["site", "mass"], ["A", "=1+1"], ["B", None], ["C", 3]])
    table = read(tmp_path / "t")
    assert_array_equal(masses(table), [np.nan, np.nan, 3])
    assert list(map(is_blank, table.cells[1])) == [False, True, False]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    need("Rscript")
    folder = tmp_path_factory.mktemp("missing")
    code = """
    setwd(commandArgs(TRUE))
    A <- rbind(c(0, 0, .5), c(.7, 0, 0), c(0, .8, .9)); gap <- A; gap[3, 2] <- NA
    named <- gap; dimnames(named) <- rep(list(c("calf", "young", "adult")), 2)
    whole <- matrix(c(1L, NA, 2L, 0L), 2); young <- A * (row(A) == 1)
    for (name in c("gap", "named", "whole")) saveRDS(get(name), name)
    saveRDS(as.data.frame(gap), "frame"); saveRDS(list(matU = gap - young, matF = young), "parts")
    saveRDS(list(matA = A, matU = A * NA, matF = matrix(NA, 3, 3), matC = A * 0), "undivided")
    saveRDS(list(matA = A, matU = A - young, matF = young * c(NA, 1, 1)), "no_fecundity")
    saveRDS(list(matA = gap, matU = A - young, matF = young), "no_whole")
    sites <- data.frame(site = 1:3); sites$mass <- long; saveRDS(sites, "integer64")
    """
    rscript(INTEGER64 + code, folder)
    return folder


@pytest.mark.parametrize("name", ["gap", "named", "whole", "frame", "parts", "no_whole"])
def test_na_in_an_r_matrix_is_refused(saved, name):
    with pytest.raises(DataError, match=r"row [23], column .*: 'NA' must be a number"):
        read_matrix(saved / name, ReadOptions(), Notes())


@pytest.mark.parametrize("name", ["undivided", "no_fecundity"])
def test_a_matrix_whose_parts_are_na_is_read_from_its_whole(saved, name):
    notes = Notes()
    model = read_matrix(saved / name, ReadOptions(), notes)
    assert (model.matrix.entries.tolist(), model.given_offspring) == (WHOLE, None)
    assert "without its parts" in notes.warnings[0]


def test_so_is_one_in_comadres_sheets(tmp_path):
    rows = "".join(",".join([*map(str, row), *["NA"] * 6]) + "\n" for row in WHOLE)
    (tmp_path / "m.csv").write_text(f"A1,A2,A3,U1,U2,U3,F1,F2,F3\n{rows}")
    assert read_matrix(tmp_path / "m.csv", ReadOptions(), Notes()).matrix.entries.tolist() == WHOLE


def test_long_integers_keep_their_values(saved):
    assert_array_equal(masses(read(saved / "integer64")), [10, np.nan, 2**40])


def test_long_identifiers_stay_apart(tmp_path):
    need("Rscript")
    rscript(
        f"""bits <- as.raw(c(0, rep(0, 5), 32, 0,  1, rep(0, 5), 32, 0))
        id <- structure(readBin(bits, "double", 2, endian = "little"), class = "integer64")
        rows <- structure(list(id = id, mass = c(1, 2)), class = "data.frame", row.names = 1:2)
        saveRDS(rows, "{tmp_path}/t.rds")"""
    )
    table = read_table(tmp_path / "t.rds", lambda row: "id" in row, "id", ReadOptions(), Notes())
    assert table.labels(0).tolist() == [str(2**53), str(2**53 + 1)]


def test_minus_one_is_a_gap_in_an_ices_file_whose_title_runs_over(tmp_path):
    content = "Herring\n  as in 2017\n1 2\n2001 2002\n1 2\n1\n5 -1\n-1.00 -10\n"
    notes = Notes()
    found = lowestoft.rows(tmp_path / "cn.dat", content, notes)
    assert found[1:] == [(7, ["2001", "5", "NA"]), (8, ["2002", "NA", "-10"])]
    assert "took -1 to mark a missing count" in notes.facts[0]


def test_a_matrix_in_parquet_is_refused_with_the_true_cause(tmp_path):
    pd.DataFrame(WHOLE, columns=list("abc")).to_parquet(tmp_path / "m.parquet")
    with pytest.raises(DataError, match="a matrix cannot be read from Parquet"):
        read_blocks(tmp_path / "m.parquet", ReadOptions(), Notes())
