import csv
import io

import pandas as pd
import pytest

from riskengine.reports.spreadsheet import csv_text, write_csv


def cells(frame):
    return list(csv.reader(io.StringIO(csv_text(frame), newline="")))


@pytest.mark.parametrize("dtype", ["str", "category", object])
@pytest.mark.parametrize("text", ["=1+1", "+desk", "-desk", "@desk", "  =1+1", "\tdesk"])
def test_text_cannot_start_a_formula(text, dtype):
    frame = pd.DataFrame({text: pd.Series([text, "a=b", None], dtype=dtype)})
    assert cells(frame) == [["'" + text], ["'" + text], ["a=b"], [""]]


def test_negative_numbers_stay_numbers():
    frame = pd.DataFrame({"a": [-1.5, None], "b": [-2, 3], "mixed": [-4.5, "-x"]})
    assert cells(frame)[1:] == [["-1.5", "-2", "-4.5"], ["", "3", "'-x"]]


def test_a_line_break_stays_inside_its_cell():
    assert cells(pd.DataFrame({"a": ["x\r=1", "y\n=2"]}))[1:] == [["x\r=1"], ["y\n=2"]]


def test_a_file_reads_back_and_the_frame_is_untouched(tmp_path):
    frame = pd.DataFrame({"account": ["Zürich", "=a"], "margin": [-1.25, 2.0]})
    write_csv(frame, tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").values.tolist() == [["Zürich", -1.25], ["'=a", 2.0]]
    assert frame["account"].tolist() == ["Zürich", "=a"]


def test_an_empty_frame_keeps_its_headings():
    assert cells(pd.DataFrame(columns=["a", "b"])) == [["a", "b"]]
