"""The error for a problem that keeps failing, with a file that reproduces it."""

from __future__ import annotations

import os
import tempfile
from dataclasses import replace

import numpy as np

from lagdual_backends import BackendError, Problem, Request
from lagdual_backends.linearise import linearise

from ..errors import SolverError


def failure(name: str, problem: Problem, request: Request, cause: str) -> SolverError:
    try:
        saved = f"it is saved as {_save(problem, request)}"
    except (OSError, BackendError) as error:
        saved = f"it could not be saved ({error})"
    return SolverError(f"{name} keeps failing: {' '.join(cause.split())}; {saved}")


def _save(problem: Problem, request: Request) -> str:
    import highspy

    from lagdual_backends.highs import pass_model

    plain = linearise(problem, list(request.terms), request.excluded)
    lower, upper = plain.lower.copy(), plain.upper.copy()
    for j, value in request.fixed:
        lower[j] = upper[j] = value
    plain = replace(plain, lower=lower, upper=upper, integer=plain.integer & (not request.relax))
    cost = np.append(request.cost, list(request.terms.values()))
    highs = highspy.Highs()
    highs.silent()
    pass_model(highs, plain, np.pad(cost, (0, plain.width - len(cost))))
    handle, path = tempfile.mkstemp(prefix="lagdual-failed-", suffix=".mps")
    os.close(handle)
    if highs.writeModel(path) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write {path}")
    return path
