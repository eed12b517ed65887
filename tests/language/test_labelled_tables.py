"""Tables that are read by label, and plain columns with gaps."""

import pickle

import numpy as np
import pandas as pd
import pytest

import symopt

SETS = """
set P = {"Lyon", "Gdańsk"}; set T = {"Bern", "Den Haag"}
set Y = {2020, 2025}; set F = {"rice", "milk"}
"""
LONG = pd.DataFrame(
    {
        "plant": ["Gdańsk", "Lyon", "Oslo", "Lyon", "Gdańsk"],
        "town": ["Den Haag", "Bern", "Bern", "Den Haag", "Bern"],
        "km": [4.5, 1, 9, 2, 3],
    }
)
WIDE = LONG.pivot(index="plant", columns="town", values="km").assign(note="n")
KM = [[1, 2], [3, 4.5]]
WRITERS = {
    "plain": lambda frame, path, index: frame.to_csv(path, index=index),
    "german": lambda frame, path, index: frame.to_csv(
        path, index=index, sep=";", decimal=",", encoding="utf-8-sig"
    ),
    "tabs": lambda frame, path, index: frame.to_csv(path, index=index, sep="\t", encoding="utf-16"),
    "quoted": lambda frame, path, index: frame.to_csv(path, index=index, quoting=2, lineterminator="\r\n"),
    "spaces": lambda frame, path, index: frame.fillna(0).to_csv(path, index=index, sep=" "),
    "numbered": lambda frame, path, index: frame.reset_index(drop=not index).to_csv(path),
    "titled": lambda frame, path, index: path.write_text(
        f"Distances 2024,,\n\n# by road\n{frame.to_csv(index=index)},,\n", encoding="utf-8"
    ),
    "workbook": lambda frame, path, index: frame.to_excel(
        path.open("wb"), index=index, startrow=2, startcol=1, engine="openpyxl"
    ),
}


def loaded(folder, text, table=None):
    if table is not None:
        (folder / "t.csv").write_text(table, encoding="utf-8")
    return symopt.parse(f"{SETS}{text}\nvar x; minimize x^2; show it = v", folder=folder)


def values(problem):
    return np.asarray(problem.compile().shown(np.zeros(1))["it"]).tolist()


@pytest.mark.parametrize("writer", WRITERS)
def test_a_long_and_a_wide_table_however_they_are_saved(writer, tmp_path):
    WRITERS[writer](LONG, tmp_path / "t.csv", False)
    assert values(loaded(tmp_path, 'param v[P, T] = read("t.csv", "km")')) == KM
    assert values(
        loaded(tmp_path, 'set A = read("t.csv", "town", "plant"); param v[A] = read("t.csv", "km")')
    ) == [*LONG.km]
    WRITERS[writer](WIDE, tmp_path / "t.csv", True)
    assert values(loaded(tmp_path, 'param v[P, T] = read("t.csv")')) == KM


@pytest.mark.parametrize(
    ("text", "table", "expected"),
    [
        ('param v[F] = 10*read("t.csv", "c", key="food")', "c,food\n2, milk \n1,rice\nx,tea", [10, 20]),
        ('param v[F, T] = read("t.csv")', "FOOD,BERN,den haag\n,-,-\nrice,1,2\nmilk,3,4", [[1, 2], [3, 4]]),
        ('param v[F, T] = read("t.csv", key="f")', "Bern,Den Haag,f\n1,2,rice\n3,4,milk", [[1, 2], [3, 4]]),
        ('set S = read("t.csv", "n"); param v = len(S)', "n,grade\nanna,A\nbob,2", 2),
        ('param v[F] = read("t.csv", 2)', "milk,2\nrice,1", [1, 2]),
        ('param v[F] = read("t.csv")', "food,c\nmilk,2\nrice,1", [1, 2]),
        ('param v[F] = read("t.csv")', "milk,rice\n2,1", [1, 2]),
        ('param v[F] = read("t.csv", "c")', ",c\n,kg\nmilk,2\nrice,1\nTotal,3", [1, 2]),
        ('param v[F] = read("t.csv", "c", default=-1)', "food,c\nrice,\ntea,3", [-1, -1]),
        ('param v[Y] = read("t.csv", "c")', 'year,c\n2025.0,2\n"2020",1', [1, 2]),
        ('param v[Y] = read("t.csv", "c")', ",year,c\n0,2025,2\n1,2020,1", [1, 2]),
        ('param v[F, Y] = read("t.csv")', "food,2025,2030,2020\nmilk,4,,3\nrice,2,,1", [[1, 2], [3, 4]]),
        ('param v[F, 0..1] = read("t.csv")', ",0,1\nmilk,1,0\nrice,0,1", [[0, 1], [1, 0]]),
        ('param v[F, F] = read("t.csv", default=0)', ",milk,rice\nmilk,,3\nrice,2,", [[0, 2], [3, 0]]),
        ('param v[P] = read("t.csv", "c")', "p,c\nGdan\u0301sk,2\nLyon,1", [1, 2]),
        (
            'set S = read("t.csv", "id"); param v[S] = read("t.csv", "c")',
            "id,c\n007,1\n7,2\nNA,3\n#4,4",
            [1, 2, 3, 4],
        ),
        ('set S = read("t.csv", "n"); param v = [len(S), position("a, b", S)]', "n\nc d\na, b\nc d", [2, 2]),
        ('set S = read("t.csv", "d"); param v = S', "d;c\n0,5;1\n2;1", [0.5, 2]),
        (
            'set S = read("t.csv", "n", missing="drop"); param v[S] = read("t.csv", "c")',
            "n,c\na,1\nb,\n,3\nd,4",
            [1, 4],
        ),
        ('param v = read("t.csv", "y", default=0)', "t,y\ns,mm\n1,\n2,NA\n3,5", [0, 0, 5]),
        ('param v = read("t.csv", "y")', "t,y\n[h],\n1,4\n2,5", [4, 5]),
        (
            'param v = read("t.csv", "t", missing="drop"); param y = read("t.csv", "y", missing="drop")',
            "t,y,unread\n1,1,\n2,,2\n,3,3\n4,4,4",
            [1, 4],
        ),
    ],
)
def test_reading(text, table, expected, tmp_path):
    problem = loaded(tmp_path, text, table)
    assert values(problem) == expected
    (tmp_path / "t.csv").unlink()
    assert values(pickle.loads(pickle.dumps(problem))) == expected


PRICES = 'param v[F] = read("t.csv", "c")'


@pytest.mark.parametrize(
    ("text", "table", "phrases"),
    [
        (PRICES, "f,c\nrice,1\nmlik,2", ["no row for `milk`", "the nearest is `mlik`"]),
        (PRICES, "f,c\nrice,1\nmilk,2\nrice,1", ["row 4", "`rice` is in row 2 too"]),
        (PRICES, "f,cost\nrice,1\nmilk,2", ["no column `c`", "`f`, `cost`"]),
        (PRICES, "f,c\nrice,1\nmilk,", ["row 3, column 2", "empty", "default="]),
        (PRICES, "f,c\nrice,1\nmilk,2 kg", ["row 3", "`2 kg` is not a number"]),
        (PRICES, "f,c\nrice,1\nmilk,2\ntea, green,3", ["row 4", "3 cells"]),
        (PRICES, "g,f,c\nx,rice,1\ny,milk,2", ["the first row is for `x`", "key="]),
        (PRICES, "f;c\nrice;1.200\nmilk;900", ["two readings"]),
        ('param v[F] = read("t.csv", "c", default=0)', "f,c\nrice,#DIV/0!", ["row 2", "missing value"]),
        ('param v[F] = read("t.csv", "c", default=0)', "f,c\nrice,1\n,2", ["row 3", "label is missing"]),
        (
            'param v[F, T] = read("t.csv")',
            "f,Bern,Den Hag\nrice,1,2\nmilk,3,4",
            ["no column for `Den Haag`", "`Den Hag`"],
        ),
        ('param v[F, T] = read("t.csv")', "Bern,Den Haag,f\n1,2,rice\n3,4,milk", ['`key="name"`']),
        ('param v[F, T] = read("t.csv")', "f,Bern,Bern\nrice,1,2\nmilk,3,4", ["columns 2 and 3"]),
        ('param v[F, T] = read("t.csv", "c", key="f")', "f,t,c\nrice,Bern,2", ["`key` names 1 column"]),
        ('set S = read("t.csv", "f")', "f,c\nrice,1\nmilk,2\nTotal,3", ["summary"]),
        ('set S = read("t.csv", "name")', "food\nrice\nmilk", ["no column `name`", "`food`"]),
        ('set S = read("t.csv")', "rice\nmilk", ["header"]),
        ('param v = read("t.csv", "y")', "y\noverflow\n1\n2", ["row 2", "not a number"]),
        ('param v = read("t.csv", "y", missing="skip")', "y\n1", ['missing="drop"']),
    ],
)
def test_a_mistake_in_a_table_is_found(text, table, phrases, tmp_path):
    with pytest.raises(symopt.SymoptError) as caught:
        loaded(tmp_path, text + "\nparam v = 0" * ("set S" in text), table)
    assert [phrase for phrase in phrases if phrase not in str(caught.value).split("\n")[0]] == [], (
        caught.value
    )


def test_a_near_miss_under_a_default_is_a_warning(tmp_path):
    problem = loaded(tmp_path, 'param v[F] = read("t.csv", "c", default=0)', "f,c\nrice,1\ntea,5\nMlik,2")
    (warning,) = problem.compile().warnings
    assert values(problem) == [1, 0] and "row 4: `Mlik`" in warning and "did you mean `milk`?" in warning


@pytest.mark.parametrize("spoiler", ["", '"a,b",7\n', "# note\n", ",\n"])
def test_a_long_file_gives_the_same_rows_by_either_path(spoiler, tmp_path):
    rows = [f"n{k},{k / 4}\n" for k in range(30_000)]
    table = "".join(["node,c\n", *rows[:25_000], spoiler, *rows[25_000:]])
    problem = loaded(tmp_path, 'set S = read("t.csv", "node"); param v[S] = read("t.csv", "c")', table)
    assert values(problem) == [
        *np.arange(25_000) / 4,
        *[7] * ("7" in spoiler),
        *np.arange(25_000, 30_000) / 4,
    ]


@pytest.mark.parametrize("form", ["{:.0f}", "{:.3f}", "{:.10f}", "{!r}", "{:.3e}", " {:+.1f}"])
def test_a_column_at_once_has_the_doubles_that_python_reads(form, tmp_path):
    cells = [form.format(number) for number in np.random.default_rng(0).normal(0, 100, 400).tolist()]
    table = "".join(["id,c\n", *(f"{k},{cell}\n" for k, cell in enumerate(cells))])
    problem = loaded(tmp_path, 'set S = 0..399; param v[S] = read("t.csv", "c")', table)
    assert values(problem) == [*map(float, cells)]


def test_many_labels_are_trimmed_and_told_apart_as_few_are(tmp_path):
    names = [f"{'a long common beginning ' * (k % 3)}{k // 3}x" for k in range(600)]
    for pad in ("", " "):
        table = "".join(["id,c\n", *(f"n{name}{pad},{k}\n" for k, name in enumerate(names))])
        text = 'set S = read("t.csv", "id"); param c[S] = read("t.csv", "c"); param v = [len(S), c["n7x"]]'
        assert values(loaded(tmp_path, text, table)) == [600, 21]


def test_labels_in_a_code_page_are_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("plant\nLyon\nGdańsk\n", encoding="cp1250")
    (warning,) = loaded(tmp_path, 'set S = read("t.csv", "plant"); param v = 0').compile().warnings
    assert "`Gdañsk`" in warning and "UTF-8" in warning


@pytest.mark.parametrize("writer", WRITERS)
def test_a_wide_table_may_be_turned(tmp_path, writer):
    name = "t.xlsx" if writer == "workbook" else "t.csv"
    WRITERS[writer](WIDE, tmp_path / name, True)
    assert values(loaded(tmp_path, f'param v[T, P] = read("{name}")')) == np.transpose(KM).tolist()


def test_a_long_table_of_numbers_is_not_taken_for_a_turned_one(tmp_path):
    text = 'set I = {1, 2}; set J = {10, 20}; param v[I, J] = read("t.csv")'
    assert values(loaded(tmp_path, text, "1,10,2\n1,20,5\n2,10,6\n2,20,7\n")) == [[2, 5], [6, 7]]


def test_a_set_of_row_labels(tmp_path):
    table = ",Bern,Den Haag\nLyon,1,2\nGdańsk,3,4.5\n"
    assert values(loaded(tmp_path, 'set R = read("t.csv", ""); param v[R, T] = read("t.csv")', table)) == KM
    slip = loaded(tmp_path, 'set R = read("t.csv", 1); param v = R')
    assert 'read("t.csv", "")' in slip.compile().warnings[0]
