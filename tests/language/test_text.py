"""Problem files in every encoding, and things that are not problem files."""

import os

import pytest

from symopt.errors import DataError, LimitError
from symopt.language.data import read_table
from symopt.language.text import make_source, read_source
from symopt.limits import MAX_FILE_BYTES

TEXT = "var é  # “size”\nminimize 2·é² × 3\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    path = tmp_path / "problem.opt"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_source(path).text == TEXT


def test_text_from_python_is_tidied_too():
    assert make_source("\ufeffa\u2028b\r\n\ud800", "text").text == "a\nb\n\ufffd"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04abc", "Word"),
        (b"{\\rtf1 var x", "rich text"),
        (b"\x7fELF\0\1\2\3", "binary"),
        (b"\xff\xfea", "damaged"),
    ],
)
def test_other_kinds_of_file(content, message):
    with pytest.raises(DataError, match=message):
        make_source(content, "problem.opt")


@pytest.mark.parametrize("read", [read_source, read_table])
def test_missing_files_and_folders(tmp_path, read):
    (tmp_path / "runs.csv").touch()
    for name, message in [("run.csv", "did you mean `runs.csv`"), ("", "a folder"), ("a\0b", "cannot read")]:
        with pytest.raises(DataError, match=message):
            read(tmp_path / name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("read", [read_source, read_table])
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(DataError, match="a pipe"):
        read(tmp_path / "pipe")


def test_size_limit(tmp_path):
    with open(tmp_path / "large.opt", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="50 MB"):
        read_source(tmp_path / "large.opt")
