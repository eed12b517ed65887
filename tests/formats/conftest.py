import pytest
from command_line import Shell

import symopt


@pytest.fixture
def load(tmp_path):
    """Saves text or bytes under a name, and loads the file."""

    def load(content, name, **keywords):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return symopt.load(tmp_path / name, **keywords)

    return load


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    return Shell(tmp_path, monkeypatch, capsys)
