"""CP-SAT, by Perron and others at Google, as a backend. What it cannot take goes to HiGHS."""

from __future__ import annotations

import threading
from functools import cache
from importlib.util import find_spec
from math import inf

import numpy as np

from ..clock import counting, now, spend, wall_limit
from ..highs_solver import HighsSolver
from ..interface import UnavailableError
from ..lifetime import lease
from ..mip import INFEASIBLE, MipBackend, MipSolver
from ..problem import Answer, Array, Problem, Request
from .client import Client
from .integral import Integral

_CALL_WORK = 0.01
_POINTS = 8
_kept = threading.local()


@cache
def installed() -> bool:
    return find_spec("ortools") is not None


class CpSat(MipBackend):
    name, gives_duals = "cpsat", False

    def check(self, rows: int = 1, columns: int = 1) -> None:
        if not installed():
            raise UnavailableError("CP-SAT is not installed: run `pip install ortools`")
        for name, value in self.options.items():
            if name != "random_seed" or not isinstance(value, int):
                raise UnavailableError(
                    f"cpsat does not accept the option {name}={value}: it takes only random_seed"
                )

    def open(self, problem: Problem) -> MipSolver:
        integral = Integral.of(problem)
        return _Solver(integral, self) if integral and integral.exact else HighsSolver(problem, {})


class _Solver:
    def __init__(self, integral: Integral, backend: CpSat) -> None:
        self._integral, self._options = integral, backend.options
        self._held = lease("cpsat", Client)
        if threading.current_thread().daemon:  # a run's thread keeps its process for the next solve
            _kept.lease = self._held

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        integral, client = self._integral, self._held.environment
        low, high = np.maximum(integral.box[0], lower), np.minimum(integral.box[1], upper)
        box = np.array([np.ceil(low), np.floor(high)])
        if (box[0] > box[1]).any():
            return INFEASIBLE
        cost, unit, rest = integral.whole_cost(request.cost)
        limit = {"max_deterministic_time": request.time_limit} if counting() else {}
        limit |= {"max_time_in_seconds": wall_limit(request.time_limit)}
        task = integral.task(cost, box, request.start, num_workers=1, **limit, **self._options)
        points: list[Array] = []
        bound, deadline = -inf, now() + request.time_limit
        for kind, value in client.solve(task):
            if kind == "solution":
                points.insert(0, value)
            elif kind == "bound":
                bound = max(bound, value * unit + rest)
            elif kind == "pause" and now() > deadline:
                client.stop()
        status, work = value
        spend(_CALL_WORK + work)
        if status == "INFEASIBLE":
            return INFEASIBLE
        return Answer("optimal" if status == "OPTIMAL" else "stopped", bound, points[:_POINTS])
