"""The M dual: neighbouring blocks must also agree on products of their shared binaries."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral

from ..errors import InputError
from ..lagrangian.families import Listed, Products
from ..lagrangian.search import Run, Search
from ..lagrangian.terms import TermSearch
from ..structure.layout import Layout
from .dual import Dual


@dataclass(frozen=True)
class Monomial(Dual):
    """M-k: products of up to ``k`` shared binaries, 2 by default.

    A ``family`` of one's own lists sets of variable names instead. Their subsets belong to it too.
    """

    k: int | None = None
    family: Iterable[Iterable[str]] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.family is not None:
            if self.k is not None:
                raise InputError("give Monomial either k or a family, not both")
            sets = list(self.family)
            if any(isinstance(names, str) for names in sets):
                raise InputError("a family lists sets of names, such as [('x', 'y'), ('y', 'z')]")
            object.__setattr__(self, "family", tuple(tuple(names) for names in sets))
        elif self.k is None:
            object.__setattr__(self, "k", 2)
        elif not isinstance(self.k, Integral) or self.k < 1:
            raise InputError(f"k must be a whole number of at least 1, not {self.k!r}")

    def _plan(self, layout: Layout, plain: bool) -> str:
        if self.family is not None:
            return f"the M dual of a family of {len(self._sets(layout))} monomials"
        if layout.width < 2:
            return f"M-{self.k}, which is the classical dual here: no two blocks share two binaries"
        return f"M-{self.k}"

    def _start(self, run: Run) -> Search:
        if self.k is None:
            return TermSearch(run, "family", Listed(self._sets(run.layout)))
        return TermSearch(run, f"m{self.k}", Products(int(self.k)))

    def _sets(self, layout: Layout) -> list[set[int]]:
        index, sets = layout.program.column_index, []
        edges = [set(edge.columns.tolist()) for edge in layout.edges]
        for names in self.family or ():
            for name in names:
                if name not in index:
                    raise InputError(f"the family names the unknown variable {name!r}")
                j = layout.alias[index[name]]
                if layout.holders[j] < 2 or not layout.binary[j]:
                    raise InputError(f"the family names {name!r}, which is not a shared binary")
            sets.append({int(layout.alias[index[name]]) for name in names})
            if not any(sets[-1] <= edge for edge in edges):
                raise InputError(f"no two neighbouring blocks share all of {', '.join(names)}")
        return sets
