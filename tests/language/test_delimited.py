"""Delimited text as different programs save it: the numbers of the clean file, or a message."""

import numpy as np
import pandas as pd
import pytest

from symopt.errors import DataError, LimitError
from symopt.language.data import bulk, delimited, read_table

T, Y = [1.0, 2.5, 30.0], [-2.0, 1500.0, 0.125]
CLEAN = "t,y\n1,-2\n2.5,1500\n30,0.125\n"

SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "german excel": "t;y\n1;-2\n2,5;1500\n30;0,125\n",
    "german thousands": "t;y\n1,00;-2,00\n2,50;1.500,00\n30,00;0,125\n",
    "french thousands": "t;y\n1;-2\n2,5;1\u202f500\n30;0,125\n",
    "swiss thousands": "t;y\n1;-2\n2.5;1'500\n30;0.125\n",
    "quoted thousands": 't,y\n1,-2\n2.5,"1,500"\n30,0.125\n',
    "quoted decimal commas": 't,y\n1,-2\n"2,5",1500\n30,"0,125"\n',
    "excel declaration": "sep=|\nt|y\n1|-2\n2.5|1500\n30|0.125\n",
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "aligned": "   t       y\n   1      -2\n 2.5    1500\n  30   0.125\n",
    "padded": " T , Y \n1 , -2\n2.5, 1500\n\xa030,0.125\xa0\n",
    "all quoted": '"t","y"\n"1","-2"\n"2.5", "1500"\n"30","0.125"\n',
    "title": "Results of run 12, March 2024\n\n" + CLEAN,
    "padded title": "Results;\n;\nt;y\n1;-2\n2,5;1500\n30;0,125\n",
    "title over spaces": "Run 12\nt y\n1 -2\n2.5 1500\n30 0.125\n",
    "metadata": "Operator,Ann\nRun,12\n" + CLEAN,
    "comments": "# 1,2\n% note\n" + CLEAN.replace("2.5", "# 7,8\n2.5"),
    "remarks": CLEAN.replace("1500", "1500  # checked"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,\n  \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on data": "t,y\n1,-2,\n2.5,1500,\n30,0.125,\n",
    "empty margin": ",t,y\n,1,-2\n,2.5,1500\n,30,0.125\n",
    "fortran": " t y\n 1.0D+00 -.2D1\n 2.5d0 1.5D+03\n 0.3E+02 1.250-001\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "savetxt": "# t y\n1.0e+00 -2.0e+00\n2.5e+00 1.5e+03\n3.0e+01 1.25e-01\n",
    "savetxt, other delimiter": "# made today\n# t, y\n1 -2\n2.5 1500\n30 0.125\n",
    "r write.csv": '"","t","y"\n"1",1,-2\n"2",2.5,1500\n"3",30,0.125\n',
    "r write.csv2": '"";"t";"y"\n"1";1;-2\n"2";2,5;1500\n"3";30;0,125\n',
    "r write.table": '"t" "y"\n"1" 1 -2\n"2" 2.5 1500\n"3" 30 0.125\n',
    "r named rows": "t\ty\na\t1\t-2\nb\t2.5\t1500\nc\t30\t0.125\n",
    "pandas": pd.DataFrame({"t": T, "y": Y}).to_csv(),
}

WITH_OTHER_COLUMNS = {
    "labels": 'name,t,y\n"Smith, J",1,-2\nrun 2,2.5,1500\n"say ""hi""",30,0.125\n',
    "dates": "day;t;y\n01.02.2024;1;-2\n02.02.2024;2,5;1500\n03.02.2024;30;0,125\n",
    "gaps elsewhere": "t,z,y\n1,,-2\n2.5,NA,1500\n30,4,0.125\n",
    "notes on some rows": "t,y,note\n1,-2\n2.5,1500,odd\n30,0.125\n",
    "a note of two lines": 't,y,note\n1,-2,"one\ntwo"\n2.5,1500,\n30,0.125,5" pipe\n',
    "labels like comments": "id,t,y\n#1,1,-2\n#b,2.5,1500\n#N/A,30,0.125\n",
    "aligned words": "full name  t    y\nAnn Lee    1    -2\nBo         2.5  1500\nC D E      30   0.125\n",
    "numbers as headers": "t,2019,y\n1,0,-2\n2.5,0,1500\n30,0,0.125\n",
    "r unquoted": "t y\n1 1 -2\n2 2.5 1500\n3 30 0.125\n",
}


@pytest.fixture(params=["cell by cell", "in bulk"])
def read(request, tmp_path, monkeypatch):
    """Reads text both ways, since the fast path must never change an outcome."""
    if request.param == "in bulk":
        monkeypatch.setattr(delimited, "_BULK_CHARACTERS", 0)

    def read(content, column=None, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, column, **options).tolist()

    return read


@pytest.mark.parametrize("name", SAVED)
def test_same_numbers_however_saved(read, name):
    assert read(SAVED[name]) == np.column_stack([T, Y]).tolist()
    assert read(SAVED[name], "t") == T
    assert read(SAVED[name], "y") == read(SAVED[name], 2) == Y


@pytest.mark.parametrize("name", WITH_OTHER_COLUMNS)
def test_columns_that_are_not_read_may_hold_anything(read, name):
    assert read(WITH_OTHER_COLUMNS[name], "t") == T
    assert read(WITH_OTHER_COLUMNS[name], "y") == Y


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read(CLEAN.replace("y", "Größe €").encode(encoding), "größe €") == Y


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,2\n3,4\n", {}, [[1, 2], [3, 4]]),
        ("1,2,3\n", {}, [1, 2, 3]),
        ("1\n2\n\n3\n", {}, [1, 2, 3]),
        ('Report\n""\nx\n1\n', {}, [1]),
        ("1,5;2;3\n4;5,25;6\n7;8;0,5\n", {}, [[1.5, 2, 3], [4, 5.25, 6], [7, 8, 0.5]]),
        ("7", {}, [7]),
        ("time in s\n1\n2\n", {"column": "Time in S"}, [1, 2]),
        ("x\n1,5\n2\n", {"column": "x"}, [1.5, 2]),
        ("1,234;2,345\n", {}, [1.234, 2.345]),
        ("1,234\n2,345\n", {"decimal": ","}, [1.234, 2.345]),
        ("1,234\n2,345\n", {"delimiter": ";"}, [1.234, 2.345]),
        ("1,234\n2,345\n", {"delimiter": ","}, [[1, 234], [2, 345]]),
        ("1,234\n2,345\n", {"delimiter": ";", "decimal": "."}, [1234, 2345]),
        ("1\t2\n", {"delimiter": "\\t"}, [1, 2]),
        ("1:2\n", {"delimiter": ":"}, [1, 2]),
        ("lo,hi\n-Inf,1\n0,inf\n", {}, [[-np.inf, 1], [0, np.inf]]),
        (",0,1\n0,5,6\n1,7,8\n", {}, [[5, 6], [7, 8]]),
        ("Results\n1,2.5\n2,3.5\n", {}, [[1, 2.5], [2, 3.5]]),
        ("x,X\n1,2\n", {"column": "X"}, [2]),
        ("name,2019,2020\na,1,2\nb,3,4\n", {"column": "2020"}, [2, 4]),
        ("x;y\n" + "1;2\n" * 300 + "1;2,5\n", {"column": "y"}, [2] * 300 + [2.5]),
    ],
)
def test_shapes_and_options(read, text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no data"),
        ("t,y\n", {}, "no numbers"),
        ("1,234\n2,345\n", {}, r'row 1: `1,234` .*two readings.*delimiter=.*decimal=","'),
        ("1,5\n2,25\n3,125\n", {}, "two readings"),
        ("0,05\n1,5\n", {}, "two readings"),
        ("x\n1,5\n2,5\n", {}, "two readings"),
        ("x\n1,234\n2,345\n", {"column": "x"}, "two readings"),
        ("1,234\t2,345\n", {}, "two readings"),
        ("x;y\n1.234;1\n987;2\n", {}, "two readings"),
        ("1,5;2.5\n", {}, "row 1, column 2: `2.5`.*decimal mark"),
        ("0,1,2\n0.5,0.1,0.2\n", {}, "pandas"),
        ("t,y\n1,2\n3,\n", {}, r"row 3, column 2 \(`y`\): the cell is empty"),
        ("t\ty\tz\n1\t\t2\n3\t\t4\n", {"column": "y"}, "row 2, column 2.*empty"),
        ("t,y\n1,NaN\n3,4\n", {"column": "y"}, "row 2, column 2.*NaN"),
        ("t,y\nNA,NA\n3,4\n", {}, "row 2, column 1.*missing"),
        ("t,y\n1,2\n#N/A,4\n", {}, "row 3, column 1.*missing"),
        ("t,y\n1,2\n#3,4\n", {"column": "y"}, "row 3.*a row or a comment"),
        ('y\n""\n1\n', {}, "row 2.*empty"),
        ("1O\n2\n3\n", {}, "row 1.*`1O` is not a number"),
        ("1,x\n2,3\n4,5\n", {}, "row 1, column 2.*`x` is not a number"),
        ("1\n2,3.5\n4,5\n", {}, "row 1.*1 cell, but the table has 2"),
        ("t,y\nsoon,later\n1,2\n", {"column": "t"}, "row 2.*`soon` is not a number"),
        ("t,y\n1,2\nTotal,2\n", {}, "row 3.*`Total`"),
        ("t,y\n1,2\n1,5,2\n3,4\n", {"column": "t"}, "row 3.*3 cells"),
        ("t,y\n1,5,2,5\n3,5,4,5\n", {}, "2 names.*4 cells"),
        ("t y z\n1 2 3\n4 6\n", {"column": "y"}, "row 3.*2 cells"),
        ("n,y\na,1\nb,2\nTotal,3\n", {"column": "y"}, "row 4: `Total` marks a summary"),
        ("x\nabout 1.5\n2\n", {}, "row 2"),
        ("1,,3\n", {}, "column 2: the cell is empty"),
        ("t,y\n1,5%\n", {}, "`5%` is not a number"),
        ("t,y\n1,1_000\n", {}, "not a number"),
        ("t,y\n1,1e999\n", {}, "overflows"),
        ('t,n\n1,"a\n2,b\n3,c"\n', {"column": "t"}, "row 2: a quote"),
        ("name,y\nAnn,1\n", {}, "`Ann` is not a number.*`name`, `y`"),
        (CLEAN, {"column": "time"}, "no column `time`; the headers are `t`, `y`"),
        (CLEAN, {"column": 3}, "numbered 1 to 2"),
        ("1,2\n", {"column": "t"}, "no headers"),
        ("t,t\n1,2\n", {"column": "t"}, "both called"),
        (CLEAN, {"sheet": "a"}, "no `sheet`"),
        (CLEAN, {"delimiter": "ab"}, "cannot be a delimiter"),
        (CLEAN, {"decimal": ";"}, "not a decimal mark"),
        ("t,y\n" + "1,2\n" * 300 + "1,2,3\n", {"column": "t"}, "row 302.*3 cells"),
        ("t,y,\n" + "1,2,\n" * 300 + "1,2,3\n", {}, "row 302.*3 cells"),
        ("t,y\n" + "1,2\n" * 300 + "1,nan\n", {}, "row 302, column 2"),
    ],
)
def test_messages(read, text, options, message):
    with pytest.raises(DataError, match=message):
        read(text, **options)


def test_entry_limit(read):
    with pytest.raises(LimitError, match="6 entries"):
        read(CLEAN, max_entries=5)


def test_columns_of_one_file_are_parsed_once_and_never_stale(tmp_path, monkeypatch):
    loads = []
    monkeypatch.setattr(bulk.np, "loadtxt", lambda *a, load=np.loadtxt, **k: loads.append(1) or load(*a, **k))
    path = tmp_path / "long.csv"
    path.write_text("t,y\n" + "1.5,2.5\n" * 5000)
    read_table(path, "t")[:] = 0
    assert (read_table(path, "t").sum(), read_table(path, "y").sum(), len(loads)) == (7500, 12500, 1)
    path.write_text("t,y\n" + "1.5,3.5\n" * 5000)
    assert read_table(path, "y").sum() == 17500
