import pandas as pd
import pytest

from tests.support import ROOT
from wildsim.errors import DataError
from wildsim.studies.crane_management.harvest_table import StateHarvest, read_records

HEADER = "state,year,allocation,harvest\n"


@pytest.fixture
def read(shipped):
    return lambda path, **more: read_records(path, shipped.partial_control.model_copy(update=more))


def test_a_workbook_with_two_sheets_and_totals(read, tmp_path):
    path, columns = tmp_path / "harvest.xlsx", ["State", "Year", "Allocation", "Harvest (birds)"]
    with pd.ExcelWriter(path) as workbook:
        for sheet, taken in {"draft": 1, "final": 7}.items():
            rows = [["Utah", 2001, 10, taken], ["Total", 2001, 10, taken], ["Utah", 2002, 9, 5]]
            pd.DataFrame(rows, columns=columns).to_excel(workbook, sheet_name=sheet, index=False)
    with pytest.raises(DataError, match=r"partial_control\.sheet"):
        read(path)
    assert read(path, sheet="final") == [
        StateHarvest("Utah", 2001, 10, 7),
        StateHarvest("Utah", 2002, 9, 5),
    ]


def test_the_example_is_readable_and_says_that_it_is_simulated(read):
    records = read(ROOT / "examples" / "crane_harvest" / "harvest.csv")
    assert len(records) == 6 * 18
    assert all(record.state.startswith("Simulated") for record in records)


def test_columns_in_any_order_and_rows_without_information(read, tmp_path):
    path = tmp_path / "harvest.csv"
    rows = "Year,note,Harvest,State,Allocation\n2001,x,7,Utah,10\n2002,,NA,utah,9\n2003,,0,Utah,0\n"
    path.write_text(rows, encoding="utf-8-sig")
    records = read(path)
    assert records[0] == StateHarvest("Utah", 2001, 10, 7)
    assert [(one.state, one.is_informative) for one in records[1:]] == [("Utah", False)] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("state,year,harvest\nA,2001,3\n", "allocation"),
        (HEADER + "A,2001,0,0\n", "no row has both"),
        (HEADER + "A,2001,10,3\nA,2002,10,many\n", "line 3, column 'harvest': 'many' is not a"),
        (HEADER + "A,2001,10,-3\n", "line 2: the harvest must be from 0"),
        (HEADER + "A,2001,10,2.5\n", "line 2: the harvest must be a whole number"),
        (HEADER + "A,2001,0,3\n", "line 2: a harvest of 3 from an allocation of 0"),
        (HEADER + "A,2001,10,3\na,2001,10,4\n", "line 3: a second row for 'A' in 2001"),
        (HEADER + ",2001,10,3\n", "line 2: the state is blank"),
        (HEADER + "A,,10,3\n", "line 2: the year is blank"),
        (HEADER + "A,2001,1,000,3\n", "line 2: 5 cells under a header of 4"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(read, tmp_path, text, message):
    (tmp_path / "harvest.csv").write_text(text)
    with pytest.raises(DataError, match=f"harvest.csv.*{message}"):
        read(tmp_path / "harvest.csv")
