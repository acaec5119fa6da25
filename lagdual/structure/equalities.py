"""Rows that only say two variables are equal, turned into shared variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from lagdual_backends.problem import Array, Problem

from ..model.part import Part
from ..model.program import Program


def equality_rows(program: Program, rows: Array) -> Array:
    """Those of ``rows`` that read a·x − a·y = 0."""
    p = program.problem
    a = p.matrix
    rows = rows[
        (np.diff(a.indptr)[rows] == 2) & (p.row_lower[rows] == 0) & (p.row_upper[rows] == 0)
    ]
    at = a.indptr[rows]
    semi = np.isin(a.indices[at], list(p.semi)) | np.isin(a.indices[at + 1], list(p.semi))
    return rows[(a.data[at] == -a.data[at + 1]) & ~semi]


def identify(program: Program, rows: Array) -> tuple[Program, Array]:
    """Let one column stand for all that the equality ``rows`` join.

    Returns the new program, in which the other columns have no cost and no entries, and the
    column that stands for each: ``x[alias]`` is a point of the old program.
    """
    p = program.problem
    n = p.width
    if not len(rows):
        return program, np.arange(n)
    at = p.matrix.indptr[rows]
    ends = (p.matrix.indices[k].astype(np.int32) for k in (at, at + 1))
    _, label = connected_components(coo_array((np.ones(len(at)), tuple(ends)), shape=(n, n)))
    alias = np.unique(label, return_index=True)[1][label]

    lower, upper, integer = p.lower.copy(), p.upper.copy(), p.integer.copy()
    np.maximum.at(lower, alias, p.lower)
    np.minimum.at(upper, alias, p.upper)
    np.logical_or.at(integer, alias, p.integer)
    lower = np.where(integer, np.ceil(lower - 1e-6), lower)
    upper = np.where(integer, np.floor(upper + 1e-6), upper)
    old = p.matrix.copy()
    matrix = csr_array((old.data, alias[old.indices], old.indptr), shape=old.shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    problem = Problem(matrix, p.row_lower, p.row_upper, lower, upper, integer, p.semi)
    return replace(program, problem=problem, cost=np.bincount(alias, program.cost, n)), alias


def renamed(part: Part, alias: Array) -> Part:
    """``part`` over the columns that stand for its own."""
    columns, position = np.unique(alias[part.columns], return_inverse=True)
    cost = np.bincount(position, part.cost, len(columns))
    if len(columns) < len(part.columns):  # a user's function would not keep its copies equal
        return Part(part.name, part.rows, columns, cost)
    known = {name: int(alias[j]) for name, j in part.solver_columns.items()}
    return replace(part, columns=columns, cost=cost, solver_columns=known)
