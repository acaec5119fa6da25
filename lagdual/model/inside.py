"""What a ``Model`` holds. The rest of lagdual works on this, and users never see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lagdual_backends.problem import Array

from ..errors import InputError
from ..libraries.general import is_helper
from ..libraries.source import Source
from .part import Part
from .program import Program


@dataclass(frozen=True, eq=False)
class Inside:
    program: Program
    parts: Sequence[Part]
    origin: str = "as declared"
    """Where the blocks come from, in words."""
    rivals: Sequence[Array] | None = None
    """Other ways to give each row a block, or −1. None if the blocks must be used as they are."""
    sources: Sequence[tuple[Source, Array]] = ()
    """The libraries' models that this one was made from, and the column of each variable."""

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves the libraries' models behind. Many of them cannot be pickled."""
        return vars(self) | {"sources": ()}

    @cached_property
    def variables(self) -> dict[str, int]:
        """The column of each of the user's own variables, by name."""
        names = self.program.column_names[: self.program.own_width]
        return {name: j for j, name in enumerate(names) if not is_helper(name)}

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.variables, x[list(self.variables.values())].tolist(), strict=True))

    def write_back(self, x: Array, status: str) -> None:
        """Put a solution where the users of the model's library look for it."""
        if not self.sources:
            raise InputError(
                "the model was not made from a Pyomo, gurobipy, linopy, highspy or PuLP model, "
                "or has been pickled since: the values are in `solution`"
            )
        for source, columns in self.sources:
            source.write(x[columns[: source.width]], status)
