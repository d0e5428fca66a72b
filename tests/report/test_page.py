"""The page that a user's own report is built on."""

import pandas as pd

import wildsim


def test_names_that_would_share_a_file_each_get_their_own(tmp_path):
    page = wildsim.Page(tmp_path, "Title")
    for value, name in enumerate(["a b", "a/b", "A_b", "../up"]):
        page.table(name, pd.DataFrame({"x": [value]}), "")
    for name in ("a b", "a.b"):
        page.figure(name, lambda: wildsim.panels(1)[0], "")
    page.write()
    saved = {path.stem: pd.read_csv(path)["x"].item() for path in tmp_path.glob("tables/*")}
    assert saved == {"a_b": 0, "a_b-2": 1, "A_b-3": 2, "_up": 3}
    assert {path.stem for path in tmp_path.glob("figures/*.png")} == {"a_b", "a_b-2"}


def test_a_table_that_is_cut_short_names_a_file_only_if_there_is_one(tmp_path):
    page = wildsim.Page(tmp_path, "Title")
    page.table(None, pd.DataFrame({"x": range(3)}), "Unsaved.", most=2)
    page.table("saved", pd.DataFrame({"x": range(4)}), "Saved.", most=2)
    page.write()
    html = (tmp_path / "report.html").read_text()
    assert "the first 2 of 3 rows." in html
    assert "the first 2 of 4 rows; the CSV file has all." in html
