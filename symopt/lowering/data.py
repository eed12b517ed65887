"""The tables that a problem has read, kept so that no file is read twice."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.model.labels import Vocabulary

if TYPE_CHECKING:
    from symopt.language.data.labelled import LabelledTable
    from symopt.language.data.labelled_layout import Expected


@dataclass(eq=False)
class DataFiles:
    """Reads the files of one problem, relative to its folder."""

    folder: Path
    tables: dict[Any, Any]  # by (path, column, options); they outlive this object, and are pickled
    _encoded: dict[tuple[LabelledTable, int], np.ndarray] = field(default_factory=dict)

    def read(self, name: str, column: str | int | None, options: Mapping[str, Any], max_entries: int) -> Any:
        """The numbers of a file, or of one column."""
        key = (self.folder / name, column, tuple(sorted(options.items())))
        if key not in self.tables:
            from symopt.language.data import read_table

            self.tables[key] = read_table(key[0], column, **options, max_entries=max_entries)
        return self.tables[key]

    def labelled(
        self, name: str, expected: Expected, options: Mapping[str, Any], max_entries: int
    ) -> LabelledTable:
        """The table with labels in a file. The first call that expects a header finds it for the rest."""
        key = (self.folder / name, ("labelled", any(expected)), tuple(sorted(options.items())))
        if key not in self.tables:
            from symopt.language.data import read_labelled

            self.tables[key] = read_labelled(key[0], expected, **options, max_entries=max_entries)
        return self.tables[key]

    def labels(self, table: LabelledTable, column: int, vocabulary: Vocabulary) -> np.ndarray:
        """The label in each row of a column. Each call gives the same array, which makes matching it free."""
        if (table, column) not in self._encoded:
            codes = table.columns[column].whole_numbers()
            if codes is None:
                cells, which = table.labels(column)
                codes = vocabulary.encode_distinct(cells)[which]
            self._encoded[table, column] = codes
        return self._encoded[table, column]
