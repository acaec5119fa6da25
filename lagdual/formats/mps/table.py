"""What the lines of a section state, gathered one by one or many at once."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np

from lagdual_backends.problem import Array


class Table:
    """Each record is a column, a row or a type, a value, and the line that states it."""

    def __init__(self) -> None:
        self._fields: list[array[Any]] = [array(code) for code in "iidi"]

    def add(self, *record: float) -> None:
        for field, value in zip(self._fields, record, strict=True):
            field.append(value)

    def extend(self, *records: Array) -> None:
        for field, values in zip(self._fields, records, strict=True):
            field.frombytes(values.astype(field.typecode).tobytes())

    def arrays(self) -> list[Array]:
        return [np.array(field, dtype=field.typecode) for field in self._fields]
