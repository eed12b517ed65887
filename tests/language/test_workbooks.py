"""Workbooks that hold other numbers than they seem to: each gives the right ones, or a message."""

import re
import zipfile

import pytest
import xlsxwriter

from symopt.errors import DataError
from symopt.language.data import read_table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.xlsx"


def write(path, rows, then=lambda sheet: None):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        then(sheet)
    return path


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: change(archive.read(name).decode()) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def test_the_zero_of_an_uncalculated_formula_is_no_number(path):
    write(path, [["t", "y"], [0, "=2*A2+1"], [2, "=2*A3+1"]])
    assert read_table(path, "t").tolist() == [0, 2]
    for column in ("y", None):
        with pytest.raises(DataError, match="row 2, column 2.*never calculated.*recalculate"):
            read_table(path, column)


def test_a_sheet_of_only_uncalculated_formulas(path):
    with pytest.raises(DataError, match="row 2, column 1.*never calculated"):
        read_table(write(path, [["y"], ["=1+1"], ["=2+2"]]))


def test_every_cell_of_an_uncalculated_array_formula_is_refused(path):
    write(
        path, [["t", "a", "b"], [1], [2]], lambda sheet: sheet.write_array_formula("B2:C3", "{=A2:A3*{1,2}}")
    )
    with pytest.raises(DataError, match="row 2, column 3.*never calculated"):
        read_table(path, "b")


def test_a_calculated_formula_gives_its_value_even_if_that_is_zero(path):
    write(path, [["y"], [3]], lambda sheet: sheet.write_formula("A3", "=A2+1", None, 4))
    assert read_table(path).tolist() == [3, 4]
    write(path, [["y"], [3], ["=A2-3"]])
    assert read_table(rewrite(path, lambda text: text.replace(' fullCalcOnLoad="1"', ""))).tolist() == [3, 0]


@pytest.mark.parametrize(
    ("rows", "column"),
    [([[True], [1], [0]], None), ([["on"], [False], [1]], None), ([["a", True], ["b", 1], ["c", 0]], 2)],
)
def test_a_truth_value_is_no_header(path, rows, column):
    text = path.with_suffix(".csv")
    text.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    for file in (write(path, rows), text):
        with pytest.raises(DataError, match="(?i)`(true|false)` is not a number; write 1 for true"):
            read_table(file, column)


def test_a_column_may_still_be_called_true(tmp_path):
    (tmp_path / "a.csv").write_text("True,Predicted\n1,2\n3,4\n")
    assert read_table(tmp_path / "a.csv").tolist() == [[1, 2], [3, 4]]
    (tmp_path / "a.csv").write_text("TRUE\n1\n3\n")
    assert read_table(tmp_path / "a.csv", "true").tolist() == [1, 3]


@pytest.mark.parametrize(("cells", "row"), [("A3:A4", 4), ("A5:A7", 6), ("A3:B4", 4)])
def test_a_merged_number_does_not_shorten_its_column(path, cells, row):
    rows = [["y"], [1], [], [], []] if row == 6 else [["y"], [1], [], [], [3]]
    with pytest.raises(DataError, match=f"row {row}, column 1.*merged.*unmerge"):
        read_table(write(path, rows, lambda sheet: sheet.merge_range(cells, 2)), "y")


def test_merged_titles_and_unread_columns_do_no_harm(path):
    def merge(sheet):
        sheet.merge_range("A1:B2", "Title")
        sheet.merge_range("A4:A5", 2024)

    assert read_table(write(path, [[], [], ["year", "y"], [None, 1], [None, 2]], merge), "y").tolist() == [
        1,
        2,
    ]


def test_the_default_sheet_is_the_first_that_is_visible(path):
    with xlsxwriter.Workbook(path) as book:
        hidden, visible = book.add_worksheet("old"), book.add_worksheet("new")
        hidden.write_column(0, 0, [1, 2])
        visible.write_column(0, 0, [3, 4])
        visible.activate()
        hidden.hide()
    assert read_table(path).tolist() == [3, 4]
    assert read_table(path, sheet="old").tolist() == read_table(path, sheet=1).tolist() == [1, 2]


def test_strict_open_xml(path):
    def to_strict(text):
        usual = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
        text = re.sub(usual, r"http://purl.oclc.org/ooxml/\1/", text)
        text = text.replace("<workbookPr ", '<workbookPr dateCompatibility="0" ')
        return text.replace("<workbook ", '<workbook conformance="strict" ')

    rewrite(write(path, [["t", "y"], [1, 2.5], [3, 4]]), to_strict)
    assert read_table(path, "y").tolist() == [2.5, 4]


def test_a_last_column_with_only_a_header_is_a_column_of_gaps(path):
    with pytest.raises(DataError, match="row 2, column 3.*empty"):
        read_table(write(path, [["t", "y", "z"], [1, 2], [3, 4]]))
    assert read_table(write(path, [["Runs", "", "March"], [1, 2], [3, 4]])).tolist() == [[1, 2], [3, 4]]
