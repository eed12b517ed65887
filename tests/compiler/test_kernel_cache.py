"""A damaged, foreign or read-only cache changes nothing but the time."""

import json

import pytest

from symopt.compiler import differentiation, kernel_cache
from symopt.graph.ops import OPERATIONS

PATTERN = (("exp", ("add", ("mul", ("v", 0), ("v", 1)), ("c", 0))), 2, 1)


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    kernel_cache.derivatives_for(*PATTERN)
    return next(tmp_path.rglob("*.json"))


def test_a_sound_entry_spares_sympy(entry, monkeypatch):
    fresh = differentiation.differentiate(*PATTERN)
    monkeypatch.delattr(differentiation, "differentiate")
    assert kernel_cache.derivatives_for(*PATTERN) == fresh


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:-20],
        lambda text: "[1, 2]",
        lambda text: "[" * 100_000,
        lambda text: text.replace("c0 + ", "c0 - "),
    ],
)
def test_a_damaged_entry_is_replaced(entry, damage):
    sound = entry.read_text()
    entry.write_text(damage(sound))
    assert entry.read_text() != sound
    assert kernel_cache.derivatives_for(*PATTERN) == differentiation.differentiate(*PATTERN)
    assert entry.read_text() == sound


@pytest.mark.parametrize(
    "source",
    [
        "def f(v0, v1, c0):\n    return [open(v0)]",
        "def f(v0, v1, c0):\n    return [v0.real]",
        "def f(v0, v1, c0=exp(1)):\n    return [v0]",
        "def f(v0, v1, c0):\n    import os\n    return [v0]",
        "def f(v0, v1, c0):\n    return [v0(1)]",
        "def f(v0, v1, c0):\n    return ['text']",
        "print(1)",
    ],
)
def test_an_entry_that_is_not_arithmetic_is_ignored_whatever_its_checksum(entry, source):
    saved = [source, *json.loads(entry.read_text())[1][1:]]
    entry.write_text(json.dumps([kernel_cache._digest(entry.stem + json.dumps(saved)), saved]))
    assert kernel_cache.derivatives_for(*PATTERN) == differentiation.differentiate(*PATTERN)


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path, monkeypatch):
    (tmp_path / "symopt").write_text("a file, where the folder should be")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert kernel_cache.derivatives_for(*PATTERN) == differentiation.differentiate(*PATTERN)


@pytest.mark.parametrize("name", [name for name, record in OPERATIONS.items() if record.public])
def test_the_kernels_of_every_function_can_be_kept(name):
    count = len(OPERATIONS[name].arguments)
    pattern = ("ipow", (name, *(("v", k) for k in range(count))), 5)
    assert all(map(kernel_cache._is_arithmetic, differentiation.differentiate(pattern, count, 0)[:3]))


def test_the_cache_does_not_grow_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_MOST_ENTRIES", 5)
    for k in range(8):
        (tmp_path / f"{k}.json").touch()
    kernel_cache._prune(tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
