import numpy as np
import pytest
from numpy.testing import assert_array_equal

from wildsim.errors import DataError
from wildsim.tables.options import Notes, ReadOptions
from wildsim.tables.read import read_table


def read(folder, code, form=1):
    (folder / "cn.dat").write_text(f"Cod\n1\t{code}\t\n2001 2002\n1 3\n{form} \n9 8 7\n6 NA 4\n")
    notes = Notes()
    return read_table(folder / "cn.dat", any, "", ReadOptions(), notes), " ".join(notes.warnings)


@pytest.mark.parametrize("code", [2, "02", 25, 99])
def test_catch_numbers_are_read(tmp_path, code):
    table, warned = read(tmp_path, code)
    assert table.header == ["year", "1", "2", "3"]
    assert_array_equal(table.numbers(range(4)), [[2001, 9, 8, 7], [2002, 6, np.nan, 4]])
    assert ("this file has 99" in warned) == (code == 99)


@pytest.mark.parametrize(
    ("code", "form", "cause"),
    [
        (26, 1, "line 2: .* holding weights"),
        (5, 1, "holding natural mortality"),
        (22, 1, "holding discards alone"),
        (25, 2, "line 5: .* has 2 here"),
    ],
)
def test_other_contents_are_refused_for_what_they_are(tmp_path, code, form, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, code, form)
