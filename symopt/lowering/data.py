"""The tables that a problem has read, kept so that no file is read twice."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(eq=False)
class DataFiles:
    """Reads the files of one problem, relative to its folder."""

    folder: Path
    tables: dict[Any, Any]  # by (path, column, options)

    def read(self, name: str, column: str | int | None, options: dict[str, Any], max_entries: int) -> Any:
        """The numbers of a file, or of one column."""
        key = (self.folder / name, column, tuple(sorted(options.items())))
        if key not in self.tables:
            from symopt.language.data import read_table

            self.tables[key] = read_table(key[0], column, **options, max_entries=max_entries)
        return self.tables[key]
