"""Terms, exclusions and semi-continuous columns, written as plain MILP rows."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isfinite

import numpy as np
from scipy.sparse import csr_array, vstack

from .problem import Array, Problem, Term, term_values


def linearise(problem: Problem, terms: Sequence[Term], excluded: Sequence[Term]) -> Problem:
    """Append a column for each term, then a switch for each semi-continuous column."""
    if not (terms or excluded or problem.semi):
        return problem
    rows: list[tuple[dict[int, float], float, float]] = []
    for w, term in enumerate(terms, problem.width):
        signs, ones = _agreement(term)
        rows.append(({**signs, w: -1}, -inf, ones - 1))  # w is 1 if every literal is
        rows += [({w: 1, j: -sign}, -inf, float(sign < 0)) for j, sign in signs.items()]
    for term in excluded:
        signs, ones = _agreement(term)
        rows.append((signs, -inf, ones - 1))
    switches = _switches(problem)
    for z, (j, (low, high)) in enumerate(switches.items(), problem.width + len(terms)):
        rows += [({j: 1, z: -low}, 0, inf), ({j: 1, z: -high}, -inf, 0)]

    added = len(terms) + len(switches)
    width, old = problem.width + added, problem.matrix
    new = csr_array(
        (
            np.array([a for row, _, _ in rows for a in row.values()], dtype=float),
            np.array([j for row, _, _ in rows for j in row], dtype=np.int32),
            np.cumsum([0] + [len(row) for row, _, _ in rows], dtype=np.int32),
        ),
        shape=(len(rows), width),
    )
    widened = csr_array((old.data, old.indices, old.indptr), shape=(problem.height, width))
    return Problem(
        vstack([widened, new], format="csr"),
        np.append(problem.row_lower, [low for _, low, _ in rows]),
        np.append(problem.row_upper, [high for _, _, high in rows]),
        np.append(problem.lower, np.zeros(added)),
        np.append(problem.upper, np.ones(added)),
        np.append(problem.integer, np.ones(added, dtype=bool)),
    )


def extend(problem: Problem, terms: Sequence[Term], x: Array) -> Array:
    """``x`` with the values of the columns that ``linearise`` appends."""
    products = [term_values(term, x[None])[0] for term in terms]
    return np.concatenate([x, products, [x[j] != 0 for j in _switches(problem)]])


def _agreement(term: Term) -> tuple[dict[int, float], int]:
    """Coefficients whose sum reaches the returned count only where the term is 1."""
    return {j: 1.0 if value else -1.0 for j, value in term}, sum(value for _, value in term)


def _switches(problem: Problem) -> dict[int, tuple[float, float]]:
    # No MILP states "0, or in an infinite range". Such a column keeps its hull, a relaxation.
    return {j: span for j, span in problem.semi.items() if all(map(isfinite, span))}
