"""Put blocks, declared sharing and linking rows together into one program."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import Array, Problem

from ..errors import InputError
from ..libraries.source import INFINITY, Statement, members, name_of, semi_ranges
from .block import Block, Link
from .part import Part
from .program import Program
from .stated import program_of

Sharing: TypeAlias = Iterable[str] | Mapping[str, Iterable[tuple[str, str]]]


class Columns:
    """Numbers and names the variables of all blocks, a shared variable once."""

    def __init__(self, blocks: Mapping[str, Block], shared: Sharing) -> None:
        declared = _common(blocks) | _declared(blocks, shared)
        uses = Counter(v for b, block in blocks.items() for v in block.variables)
        taken = set(declared.values())
        self.index: dict[str, int] = {}
        self.of_block: dict[str, Array] = {}
        self._blocks = blocks
        for b, block in blocks.items():
            columns = []
            for v in block.variables:
                name = declared.get((b, v))
                if name is None:
                    name = v if uses[v] == 1 and v not in taken else f"{b}.{v}"
                    if name in self.index or name in taken:
                        raise InputError(f"two variables would both be called {name!r}")
                columns.append(self.index.setdefault(name, len(self.index)))
            if len(set(columns)) < len(columns):
                raise InputError(f"block {b!r} has two copies of one shared variable")
            self.of_block[b] = np.array(columns, dtype=np.int64)

    def find(self, key: Any, row: str) -> int:
        copies = {
            int(self.of_block[b][j])
            for b, block in (() if isinstance(key, str | tuple) else self._blocks.items())
            if block._source and (j := block._source.column(key)) is not None
        }
        if len(copies) == 1:
            return copies.pop()
        if isinstance(key, tuple) and len(key) == 2 and key[0] in self._blocks:
            variables = self._blocks[key[0]].variables
            if (name := name_of(key[1])) in variables:
                return int(self.of_block[key[0]][variables.index(name)])
        elif (name := name_of(key)) in self.index:
            return self.index[name]
        elif any(name in block.variables for block in self._blocks.values()):
            raise InputError(
                f"linking row {row!r}: several blocks have a variable {name!r}; "
                f"write (block name, {name!r})"
            )
        raise InputError(f"linking row {row!r} names the unknown variable {key!r}")


def _common(blocks: Mapping[str, Block]) -> dict[tuple[str, str], str]:
    """The variables that several pieces of one Pyomo model use, which are shared undeclared."""
    holders = defaultdict(list)
    for b, block in blocks.items():
        if block._source and block._source.part_of_a_model:
            for variable, name in zip(block._source.variables, block.variables, strict=True):
                holders[id(variable)].append((b, name))
    return {copy: copies[0][1] for copies in holders.values() if copies[1:] for copy in copies}


def _declared(blocks: Mapping[str, Block], shared: Sharing) -> dict[tuple[str, str], str]:
    """The shared variable's name for each (block, variable) that is a copy of one."""
    if isinstance(shared, str):
        raise InputError(f"shared must list names: write [{shared!r}]")
    if not isinstance(shared, Mapping):
        names = _spelled_out({str(name_of(v)) for item in shared for v in members(item)}, blocks)
        copies = {(b, v): v for b, block in blocks.items() for v in block.variables if v in names}
        if unknown := names - set(copies.values()):
            raise InputError(f"the shared variable {min(unknown)!r} is in no block")
        return copies
    copies = {}
    for name, holders in shared.items():
        if not isinstance(holders, Iterable) or name_of(holders) is not holders:
            raise InputError(
                f"shared maps {name!r} to no list of (block, variable) pairs: "
                "to share a collection of variables, put it in a list"
            )
        for b, variable in holders:
            v = name_of(variable)
            if b not in blocks or v not in blocks[b].variables:
                raise InputError(f"shared variable {name!r}: block {b!r} has no variable {v!r}")
            if copies.setdefault((b, v), name) != name:
                raise InputError(f"variable {v!r} of block {b!r} is declared shared twice")
    return copies


def _spelled_out(names: set[str], blocks: Mapping[str, Block]) -> set[str]:
    """``names``, with one that no variable has replaced by all ``name[...]``, if there are any."""
    known = {v for block in blocks.values() for v in block.variables} if names else set()
    stems = {f"{name}[": name for name in names - known}
    found = {v: stem for v in known if (stem := stems.get(v[: v.rfind("[") + 1]))} if stems else {}
    return (names - set(found.values())) | found.keys()


def assemble(
    blocks: Mapping[str, Block],
    columns: Columns,
    links: Sequence[Link],
    sense: str,
    constant: float,
) -> tuple[Program, list[Part]]:
    n = len(columns.index)
    cost, integer = np.zeros(n), np.zeros(n, dtype=bool)
    lower, upper = np.full(n, -inf), np.full(n, inf)
    matrices, row_lower, row_upper = [], [], []
    row_names: list[str] = []
    spans = {}
    for b, block in blocks.items():
        at, own = columns.of_block[b], block._problem
        cost[at] += block._cost
        integer[at] |= own.integer
        lower[at], upper[at] = np.maximum(lower[at], own.lower), np.minimum(upper[at], own.upper)
        a = own.matrix
        matrices.append(csr_array((a.data, at[a.indices], a.indptr), shape=(own.height, n)))
        row_lower.append(own.row_lower)
        row_upper.append(own.row_upper)
        spans[b] = np.arange(len(row_names), len(row_names) + own.height)
        row_names += [f"{b}.{row}" for row in block._row_names]
    for k, link in enumerate(links):
        name = link.name or f"link{k}"
        at = np.array([columns.find(key, name) for key in link.coefficients], dtype=np.int64)
        values = np.array(list(link.coefficients.values()), dtype=float)
        matrices.append(csr_array((values, at, [0, len(at)]), shape=(1, n)))
        row_lower.append(np.array([link.lower], dtype=float))
        row_upper.append(np.array([link.upper], dtype=float))
        row_names.append(name)

    sides = np.concatenate(row_lower), np.concatenate(row_upper)
    semi = _semi_continuous(blocks, columns, lower, upper)
    problem = Problem(vstack(matrices, format="csr"), *sides, lower, upper, integer, semi)
    stated = Statement(problem, cost, constant, sense, list(columns.index), row_names)
    program = program_of(_with_logic(stated, blocks, columns, spans))
    return program, _parts(program, blocks, columns, spans)


def _semi_continuous(
    blocks: Mapping[str, Block], columns: Columns, lower: Array, upper: Array
) -> dict[int, tuple[float, float]]:
    """The columns that may be 0 besides their range. An empty range is mended in place."""
    some, all_allow_zero = np.zeros(len(lower), dtype=bool), np.ones(len(lower), dtype=bool)
    for b, block in blocks.items():
        at, own = columns.of_block[b], block._problem
        allows_zero = (own.lower <= 0) & (own.upper >= 0)
        allows_zero[list(own.semi)] = some[at[list(own.semi)]] = True
        all_allow_zero[at] &= allows_zero
    semi = some & all_allow_zero
    only_zero = semi & (lower > upper)
    lower[only_zero] = upper[only_zero] = 0
    return semi_ranges(semi, lower, upper)


def _with_logic(
    whole: Statement, blocks: Mapping[str, Block], columns: Columns, spans: Mapping[str, Array]
) -> Statement:
    indicators, sets = [], []
    spare_upper: dict[int, float] = {}
    capped: dict[int, tuple[float, float]] = {}
    for b, block in blocks.items():
        if block._source:
            stated, at, rows = block._source.statement, columns.of_block[b], spans[b]
            indicators += [(int(rows[i]), int(at[j]), v) for i, j, v in stated.indicators]
            sets += [
                (f"{b}.{name}", kind, at[list(members)].tolist(), weights)
                for name, kind, members, weights in stated.sets
            ]
            spare_upper |= {int(at[j]): bound for j, bound in stated.spare_upper.items()}
            capped |= {int(at[j]): bounds for j, bounds in stated.capped.items()}
    return replace(whole, indicators=indicators, sets=sets, spare_upper=spare_upper, capped=capped)


def _parts(
    program: Program, blocks: Mapping[str, Block], columns: Columns, spans: Mapping[str, Array]
) -> list[Part]:
    # A user's function knows its block's own rows only.
    rows = program.with_helper_rows({b: spans[b] for b in blocks if not blocks[b].solver})
    parts = []
    for b, block in blocks.items():
        at = columns.of_block[b]
        order = np.argsort(at)
        known = dict(zip(block.variables, at.tolist(), strict=True)) if block.solver else {}
        share = program.sign * block._cost[order]
        share[np.abs(share) >= INFINITY] = 0  # such a variable is fixed at 0
        part = Part(b, rows.get(b, spans[b]), at[order], share, block.solver, known)
        parts.append(part.holding(program.columns_of(part.rows)) if program.logic else part)
    return parts
