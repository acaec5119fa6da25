"""The comments at the head of a file of ours, which tell what its format cannot.

They give back names, and join the two halves of a row. None changes what is feasible or its cost,
so a solver that passes over them reads the same model.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..model.program import Program
from .names import CONSTANT

SIGNATURE = "Written by lagdual"
_SIGNED = re.compile(rf"\s*[*\\]+ {SIGNATURE}\b")
_RENAMED = re.compile(r'^[*\\] lagdual: (column|row) (\S+) is (".*")[ \t]*$', re.M)
_HALVED = re.compile(r"^[*\\] lagdual: row (\S+) is the upper side of (\S+)[ \t]*$", re.M)
_PIECE = 50
"""Of a name, for each comment. Gurobi takes the rest of a very long line for data."""


def is_ours(text: str) -> bool:
    return _SIGNED.match(text) is not None


def notes(
    program: Program, columns: Sequence[str], rows: Sequence[str], halved: Sequence[int]
) -> Iterator[str]:
    """For a file with these names, whose last rows are the upper sides of those ``halved``."""
    yield SIGNATURE
    if program.logic:
        yield "Indicator rows and special ordered sets are written as linear rows."
    for kind, written, own in (
        ("column", columns, program.column_names),
        ("row", rows, program.row_names),
    ):
        for spelled, name in zip(written, own, strict=False):
            if spelled != name:
                for k in range(0, len(name) or 1, _PIECE):
                    yield f"lagdual: {kind} {spelled} is {json.dumps(name[k : k + _PIECE])}"
    for i, upper in zip(halved, rows[program.problem.height :], strict=True):
        yield f"lagdual: row {upper} is the upper side of {rows[i]}"


def restored(program: Program, text: str) -> Program:
    """The program that was written, given the one that the file's data state."""
    if not is_ours(text):
        return program
    head = text[: text.find("\n", text.rfind(" lagdual: ") + 1)]
    program = _joined(_with_constant(program), _HALVED.findall(head))
    own: dict[str, dict[str, str]] = {"column": {}, "row": {}}
    for kind, spelled, quoted in _RENAMED.findall(head):
        try:
            own[kind][spelled] = own[kind].get(spelled, "") + json.loads(quoted)
        except ValueError:
            raise InputError(f"the comment on the {kind} {spelled[:60]!r} is damaged") from None
    columns = [own["column"].get(name, name) for name in program.column_names]
    if len(set(columns)) < len(columns):
        raise InputError("the comments at its head give two variables the same name")
    rows = [own["row"].get(name, name) for name in program.row_names]
    return replace(program, column_names=columns, row_names=rows)


def _with_constant(program: Program) -> Program:
    """Without the variable that only carries the objective's constant, if there is one."""
    p, j = program.problem, program.column_index.get(CONSTANT)
    if j is None or program.logic or not p.lower[j] == p.upper[j] == 1:
        return program
    if j in p.matrix.indices or j in p.semi or p.width == 1:
        return program
    kept = np.delete(np.arange(p.width), j)
    return replace(
        program,
        problem=program.extract(np.arange(p.height), kept),
        cost=program.cost[kept],
        constant=float(program.constant + program.sign * program.cost[j]),
        column_names=[program.column_names[k] for k in kept.tolist()],
    )


def _joined(program: Program, halves: list[tuple[str, str]]) -> Program:
    """Halves that someone has since edited apart stay two rows."""
    if not halves or program.logic:
        return program
    p, index = program.problem, {name: i for i, name in enumerate(program.row_names)}
    pairs = [(index.pop(a, -1), index.pop(b, -1)) for a, b in halves]
    second, first = np.array([pair for pair in pairs if min(pair) >= 0], int).reshape(-1, 2).T
    alike = np.diff((p.matrix[first] != p.matrix[second]).indptr) == 0
    first, second = first[alike], second[alike]
    lower, upper = p.row_lower.copy(), p.row_upper.copy()
    lower[first] = np.maximum(lower[first], lower[second])
    upper[first] = np.minimum(upper[first], upper[second])
    kept = np.delete(np.arange(p.height), second)
    problem = replace(p, matrix=p.matrix[kept], row_lower=lower[kept], row_upper=upper[kept])
    return replace(
        program, problem=problem, row_names=[program.row_names[i] for i in kept.tolist()]
    )
