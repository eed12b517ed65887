"""Generated and damaged data files give the right numbers or a SymoptError. FUZZ_ROUNDS runs more."""

import io
import os
import random

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from symopt.errors import SymoptError
from symopt.language.data import delimited, read_table

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
DAMAGE = ["", "NA", "nan", "#N/A", "?", "1.2.3x", "oops", "12%", "-", "1e999"]


def random_table(rng):
    rows, columns = rng.randint(3, 6), rng.randint(2, 4)
    scales = [1, 10, 100, 10_000]  # Three decimals would be open to a second reading.
    return [[rng.randint(-99_999, 99_999) / rng.choice(scales) for _ in range(columns)] for _ in range(rows)]


def saved(rng, table, damaged=None):
    """The text of a table in a random dialect, and whether it has a header."""
    delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."])
    rows = [[f"{value:.4f}".replace(".", mark) for value in row] for row in table]
    if damaged:
        rows[damaged[0]][damaged[1]] = rng.choice(DAMAGE)
    if headed := rng.random() < 0.7:
        rows.insert(0, list("abcd"[: len(table[0])]))
    quote, trailing = rng.choice(["", "", '"']), rng.choice(["", "", delimiter])
    separator = delimiter + rng.choice(["", "", " "])
    lines = [separator.join(quote + cell + quote for cell in row) + trailing for row in rows]
    lines.insert(rng.randint(0, len(lines)), rng.choice(["", "  ", "# run 1, 2", delimiter * 2]))
    title = rng.choice(["", "Results\n", "Results of run 7, March 2024\n\n", "% a comment\n"])
    return title + "\n".join(lines) + rng.choice(["", "\n"]), headed


def outcome(path, column=None):
    try:
        found = read_table(path, column)
    except SymoptError as error:
        return str(error)
    return found.tolist() if isinstance(found, np.ndarray) else found.data.tolist()


def test_any_dialect_gives_the_numbers(tmp_path):
    rng, path = random.Random(1), tmp_path / "data.csv"
    for _ in range(ROUNDS):
        table = random_table(rng)
        text, headed = saved(rng, table)
        path.write_text(text)
        assert outcome(path) == table, text
        assert outcome(path, "b" if headed else 2) == [row[1] for row in table], text


def test_a_damaged_cell_never_drops_or_moves_numbers(tmp_path):
    rng, path = random.Random(2), tmp_path / "data.csv"
    for _ in range(ROUNDS):
        table = random_table(rng)
        column = rng.randrange(len(table[0]))
        text, headed = saved(rng, table, (rng.choice([0, 1, -1]), column))
        path.write_text(text)
        assert isinstance(outcome(path), str), text
        for k in range(len(table[0])):
            found = outcome(path, "abcd"[k] if headed else k + 1)
            assert isinstance(found, str) or (k != column and found == [row[k] for row in table]), text


def mutated(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 1, 5])] = rng.choices(
            b'019,;.\t "\n#-eD\0\xff', k=rng.randint(0, 2)
        )
    return bytes(content)


def test_the_fast_path_changes_no_outcome(tmp_path, monkeypatch):
    rng, path = random.Random(3), tmp_path / "data.csv"
    monkeypatch.setattr(delimited, "_SAMPLE_ROWS", 2)
    for _ in range(ROUNDS):
        content = mutated(rng, saved(rng, random_table(rng))[0].encode())
        path.write_bytes(content)
        column, outcomes = rng.choice([None, "b", 1]), []
        for threshold in (0, 10**9):
            monkeypatch.setattr(delimited, "_BULK_CHARACTERS", threshold)
            outcomes.append(outcome(path, column))
        assert outcomes[0] == outcomes[1], (content, column)


WRITERS = {
    "npy": np.save,
    "mtx": lambda file, table: scipy.io.mmwrite(file, scipy.sparse.coo_array(table)),
    "xlsx": lambda file, table: pd.DataFrame(table).to_excel(file),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_damaged_files_raise_only_our_errors(tmp_path, suffix):
    rng, path, file = random.Random(4), tmp_path / f"data.{suffix}", io.BytesIO()
    WRITERS[suffix](file, np.array(random_table(rng)))
    kinds = set()
    for _ in range(ROUNDS // 2):
        path.write_bytes(mutated(rng, file.getvalue()))
        kinds.add(type(outcome(path)))
    assert kinds == {str, list}
