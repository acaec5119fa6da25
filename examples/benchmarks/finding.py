"""The blocks that are found without a .dec, against those of the .dec."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from functools import partial
from time import monotonic

import numpy as np
from measure import header, measured, number, ours, read, row

from lagdual.model.inside import Inside
from lagdual.model.model import inside_of, model_of
from lagdual.model.part import parts_from_rows
from lagdual.structure.find import with_found_blocks
from lagdual_backends import Problem

SMALLEST = [
    "lots_G30",
    "pigment_20b",
    "roster_2",
    "assign_d10200",
    "classes_10_20_100",
    "commit_rts",
]
_SECONDS = 8.0
"""For each solve, so that the table takes under two minutes even if no blocks agree."""


def disguised(inside: Inside, seed: int = 0) -> Inside:
    """The same model and blocks, with rows and columns shuffled and renamed."""
    program, random = inside.program, np.random.default_rng(seed)
    p = program.problem
    rows, columns = random.permutation(p.height), random.permutation(p.width)
    new_row, new_column = np.argsort(rows), np.argsort(columns)
    problem = Problem(
        p.matrix[rows][:, columns].sorted_indices(),
        p.row_lower[rows],
        p.row_upper[rows],
        p.lower[columns],
        p.upper[columns],
        p.integer[columns],
        {int(new_column[j]): span for j, span in p.semi.items()},
    )
    program = replace(
        program,
        problem=problem,
        cost=program.cost[columns],
        column_names=[f"x{j}" for j in range(p.width)],
        row_names=[f"r{i}" for i in range(p.height)],
    )
    blocks = {part.name: np.sort(new_row[part.rows]) for part in inside.parts}
    return Inside(program, parts_from_rows(program, blocks))


def finding(options: Namespace) -> None:
    """Each production family's smallest model, shuffled and renamed, with and without its .dec."""
    header("model", "finding", "with .dec", "found", "classical bound, found against .dec")
    for name in SMALLEST[: 2 if options.quick else None]:
        given = disguised(inside_of(read(options.instances / "production" / f"{name}.lp.gz")))
        began = monotonic()
        found = with_found_blocks(given.program)
        took = monotonic() - began
        if _blocks(found) == _blocks(given):
            verdict = "the same blocks"
        else:
            bounds = (_bound(inside, options.seconds or _SECONDS) for inside in (found, given))
            verdict = " against ".join(bounds)
        row(name, f"{took:.2f} s", _size(given), _size(found), verdict)


def _blocks(inside: Inside) -> set[frozenset[int]]:
    return {frozenset(part.rows.tolist()) for part in inside.parts}


def _size(inside: Inside) -> str:
    linking = inside.program.problem.height - sum(len(part.rows) for part in inside.parts)
    return f"{len(inside.parts)} blocks, {linking} linking rows"


def _bound(inside: Inside, seconds: float) -> str:
    outcome = measured(ours, partial(model_of, inside), dual="classical", time_limit=seconds)
    return number(outcome.bound) + (" (time limit)" if outcome.status == "time_limit" else "")
