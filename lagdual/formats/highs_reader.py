"""Have HiGHS read an LP file's text, and turn its complaints into ours."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from lagdual_backends.problem import Problem

from ..errors import InputError
from ..model.program import Program
from .text import SMALLEST_COEFFICIENT, Place


def read_with_highs(path: Path, text: str) -> Any:
    """HiGHS's ``HighsLp`` for ``text``, whose lines are those of ``path``."""
    highs, messages = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    with TemporaryDirectory() as folder:
        clean = Path(folder, "model.lp")
        clean.write_text(text, encoding="utf-8")
        try:
            failed = highs.readModel(str(clean)) == highspy.HighsStatus.kError
        except UnicodeError:
            raise Place(path).error("HiGHS cannot read it") from None
    for message in messages:
        # Whatever HiGHS ignores would make the model another one.
        ignored = message.startswith("WARNING") and "ignored" in message.split("\n")[0]
        if ignored or (failed and message.startswith("ERROR")):
            raise _complaint(path, message)
    if failed:
        raise Place(path).error("HiGHS cannot read it")
    if highs.getHessianNumNz():
        raise Place(path).error("the objective has quadratic terms, which are not supported")
    return highs.getLp()


def _complaint(path: Path, message: str) -> InputError:
    if "Hessian" in message:
        return Place(path).error("the objective has quadratic terms, which are not supported")
    if "below tolerance" in message:
        return Place(path).error(
            f"solvers would drop a coefficient of {SMALLEST_COEFFICIENT:g} or less; rescale"
        )
    first = " ".join(message.split("\n")[0].partition(":")[2].split())
    first = first.replace(" by HiGHS", "").replace("is ignored", "is not supported")
    line = re.search(r"-->.*:(\d+):\d+", message)
    quoted = re.search(r"^ *\d+ \| (.*)", message, re.M)
    near = f", in {quoted[1].strip()[:60]!r}" if quoted else ""
    return Place(path, int(line[1]) if line else 0).error(first + near)


def to_program(path: Path, lp: Any, restore: Callable[[str], str], binary: set[str]) -> Program:
    """``restore`` undoes a change of names. HiGHS lets ``binary`` columns keep wider bounds."""
    columns, rows = ([restore(name) for name in names] for names in (lp.col_names_, lp.row_names_))
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, dtype=int)
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    two_valued = np.array([name in binary for name in columns], dtype=bool) & (kinds % 2 == 1)
    a = lp.a_matrix_
    problem = Problem(
        csc_array((a.value_, a.index_, a.start_), (lp.num_row_, lp.num_col_), dtype=float).tocsr(),
        np.array(lp.row_lower_),
        np.array(lp.row_upper_),
        np.where(two_valued, np.maximum(lower, 0), lower),
        np.where(two_valued, np.minimum(upper, 1), upper),
        kinds % 2 == 1,
        {int(j): (lower[j], upper[j]) for j in np.flatnonzero(kinds >= 2)},
    )
    sense = "max" if lp.sense_ == highspy.ObjSense.kMaximize else "min"
    try:
        return Program.of(problem, np.array(lp.col_cost_), lp.offset_, sense, columns, rows)
    except InputError as error:
        raise Place(path).error(str(error)) from None
