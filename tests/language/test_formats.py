"""Workbooks, .npy and Matrix Market files."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from symopt.errors import DataError, LimitError
from symopt.language.data import read_table

A = np.array([[1.5, 0, -2], [0, 1e-30, 4]])


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def test_workbook_sheets_titles_and_text(tmp_path):
    day = datetime.date(2024, 3, 1)
    runs = [
        ["Runs in 2024"],
        [],
        [None, "day", " Time ", 2020],
        [None, day, 1.234, 5],
        [],
        [None, day, "2,5", 6],
    ]
    path = workbook(tmp_path, first=A.tolist(), Runs=runs)
    assert read_table(path).tolist() == A.tolist()
    assert read_table(path, "time", sheet="runs").tolist() == [1.234, 2.5]
    assert read_table(path, "2020", sheet=2).tolist() == [5, 6]
    with pytest.raises(DataError, match="the sheets are `first`, `Runs`"):
        read_table(path, sheet="other")


@pytest.mark.parametrize("columns", [None, ["a", "b", "c"]])
def test_workbook_from_pandas(tmp_path, columns):
    pd.DataFrame(A, columns=columns).to_excel(tmp_path / "data.xlsx")
    assert read_table(tmp_path / "data.xlsx").tolist() == A.tolist()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([3, None], "empty"),
        ([3, "#DIV/0!"], "missing"),
        ([3, True], "not a number"),
        (["=A2", "=B2"], "formula"),
    ],
)
@pytest.mark.parametrize("place", [2, 3])
def test_workbook_messages(tmp_path, row, message, place):
    rows = [["t", "y"], [1, 2], [5, 6]]
    rows.insert(place - 1, row)
    for column in ("y", None):
        with pytest.raises(DataError, match=f"sheet `s`, row {place}, column .*{message}"):
            read_table(workbook(tmp_path, s=rows), column)


@pytest.mark.parametrize(
    "array", [A, np.asfortranarray(A), A.astype(">f8"), A > 0, np.arange(8).reshape(2, 2, 2)]
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    found = read_table(tmp_path / "a.npy")
    assert found.dtype == np.float64 and np.array_equal(found, array)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}]), "pickled"),
        (np.array([1j]), "complex"),
        (np.array(["1"]), "not real numbers"),
        (np.zeros((0, 3)), "no data"),
        (np.array([[1, 2], [np.nan, 4]]), "row 2, column 1.*NaN"),
    ],
)
def test_npy_messages(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(DataError, match=message):
        read_table(tmp_path / "a.npy")


@pytest.mark.parametrize(("side", "error"), [(10**6, LimitError), (10**4, DataError)])
def test_npy_header_is_checked_before_memory_is_taken(tmp_path, side, error):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        )
    with pytest.raises(error):
        read_table(tmp_path / "a.npy")


@pytest.mark.parametrize("matrix", [A, A.T @ A, np.array([[0.0, 2], [-2, 0]]), np.eye(3, dtype=int)])
def test_matrix_market(tmp_path, matrix):
    path = tmp_path / "a.mtx"
    scipy.io.mmwrite(path, scipy.sparse.coo_array(matrix))
    assert isinstance(read_table(path), scipy.sparse.csr_array)
    assert np.array_equal(read_table(path).toarray(), matrix)
    assert np.array_equal(read_table(path, 2), matrix[:, 1])
    scipy.io.mmwrite(path, matrix)
    assert np.array_equal(read_table(path), matrix)


BANNER = "%%MatrixMarket matrix coordinate real general\n"


def test_matrix_market_from_fortran_on_windows(tmp_path):
    (tmp_path / "a.mtx").write_bytes(
        (BANNER + "% note\n\n 2 2 2\n 1 1 1.5D+03\n\n2\t2 +.5 \r\n").encode("utf-16")
    )
    assert read_table(tmp_path / "a.mtx").toarray().tolist() == [[1500, 0], [0, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n", "not a Matrix Market file"),
        (BANNER + "2 2 1\n1 1 1,5\n", "row 3, column 3: `1,5`"),
        (BANNER + "2 2 1\n1 1 nan\n", "row 3, column 3"),
        (BANNER + "2 2 2\n1 1 1\n", "declares 2 entries but holds 1"),
        (BANNER + "2 2 1\n3 1 1\n", "entry 1.*2 by 2"),
        (BANNER + "2 2 1\n1 1 1e999\n", "overflows"),
        (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "complex"),
    ],
)
def test_matrix_market_messages(tmp_path, text, message):
    (tmp_path / "a.mtx").write_text(text)
    with pytest.raises(DataError, match=message):
        read_table(tmp_path / "a.mtx")


@pytest.mark.parametrize("name", ["a.xlsx", "a.npy", "a.xls"])
def test_a_file_that_is_not_what_its_name_says(tmp_path, name):
    (tmp_path / name).write_text("1,2\n")
    with pytest.raises(DataError, match=name):
        read_table(tmp_path / name)


@pytest.mark.parametrize(
    ("symmetry", "entries", "expected"),
    [
        ("symmetric", ["1 1 4", "2 1 3", "1 2 3", "2 2 5"], [[4, 3], [3, 5]]),
        ("symmetric", ["1 1 4", "1 2 3"], [[4, 3], [3, 0]]),
        ("symmetric", ["2 1 1", "2 1 2"], [[0, 3], [3, 0]]),
        ("symmetric", ["2 1 1", "1 2 1", "1 3 2", "3 2 7"], [[0, 1, 2], [1, 0, 7], [2, 7, 0]]),
        ("skew-symmetric", ["2 1 3", "1 2 -3"], [[0, -3], [3, 0]]),
        ("symmetric", ["2 1 3", "1 2 4"], None),
        ("skew-symmetric", ["2 1 3", "1 2 3"], None),
    ],
)
def test_matrix_market_with_entries_in_both_triangles(tmp_path, symmetry, entries, expected):
    path, n = tmp_path / "a.mtx", len(expected) if expected else 2
    path.write_text(BANNER.replace("general", symmetry) + "\n".join([f"{n} {n} {len(entries)}", *entries]))
    if expected:
        assert read_table(path).toarray().tolist() == expected
    else:
        with pytest.raises(DataError, match=r"entry \(2, 1\) is 3.* entry \(1, 2\) is .*`general`"):
            read_table(path)
