"""``PulpSolver``, for PuLP 3 and 4."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pulp

from ..errors import InputError
from ..libraries import source_of
from ..libraries.from_pulp import PulpSource
from .hook import NAME
from .run import LastRun, run
from .settings import alias_of, settings_of

_PULP_4 = {
    "optimal": "Optimal",
    "within_gap": "GapLimit",
    "time_limit": "TimeLimit",
    "iteration_limit": "IterationLimit",
    "work_limit": "IterationLimit",
    "interrupted": "Interrupted",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
}
_PULP_3 = {
    "optimal": ("LpStatusOptimal", "LpSolutionOptimal"),
    "within_gap": ("LpStatusOptimal", "LpSolutionIntegerFeasible"),
    "infeasible": ("LpStatusInfeasible", "LpSolutionInfeasible"),
    "unbounded": ("LpStatusUnbounded", "LpSolutionUnbounded"),
}
"""Any other run is "Not Solved", and its solution status says whether it has a solution."""


class PulpSolver(LastRun, pulp.LpSolver):
    """lagdual as a solver for ``LpProblem.solve``.

    It takes PuLP's usual arguments, and any of ``lagdual.solve``. ``options`` go to the MIP solver
    of the blocks, as a mapping or as a list of ``"name=value"`` strings or pairs. In such a list,
    the usual names of limits, gaps, threads and seeds concern the whole run. After a run,
    ``result`` is its ``Result``, and ``bound`` and ``certificate`` are that result's.
    """

    name = NAME

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        gapAbs: float | None = None,
        threads: int | None = None,
        warmStart: bool = False,
        logPath: str | None = None,
        options: Mapping[str, Any] | Iterable[Any] | None = None,
        keepFiles: bool = False,
        **settings: Any,
    ) -> None:
        settings_of(settings)  # a misspelt name fails here, not at the first solve
        usual = {"gapRel": gapRel, "gapAbs": gapAbs, "threads": threads, "logPath": logPath}
        super().__init__(mip, msg, None, timeLimit, warmStart=warmStart, **usual, **settings)
        self.options = options or []

    def available(self) -> bool:
        return True

    def copy(self) -> PulpSolver:
        return PulpSolver(
            self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict
        )

    def actualSolve(self, lp: Any, **more: Any) -> Any:
        began = pulp.apis.core.clocks() if hasattr(self, "buildStats") else None  # PuLP 4
        self.result = None
        given = {"log": self.msg, "timeLimit": self.timeLimit, **_spread(self.options)}
        given |= self.optionsDict | more
        settings = ({"start": True} if given.pop("warmStart", False) else {}) | settings_of(given)
        source = cast(PulpSource, source_of(lp))
        if not self.mip:
            stated = source.statement
            relaxed = replace(stated.problem, integer=np.zeros_like(stated.problem.integer))
            source.statement = replace(stated, problem=relaxed)
        outcome = run(source, settings)
        self.result, status, found = outcome.result, outcome.status, outcome.x is not None
        if outcome.x is None:
            source.clear()
        else:
            source.write(outcome.x, status, outcome.duals)
        if began:
            code = pulp.LpSolveStatus[_PULP_4.get(status, "Stopped")]
            return self.buildStats(lp, code, found, start=began, best_bound=self.result.bound)
        otherwise = "LpSolutionIntegerFeasible" if found else "LpSolutionNoSolutionFound"
        codes = _PULP_3.get(status, ("LpStatusNotSolved", otherwise))
        lp.assignStatus(*(getattr(pulp, code) for code in codes))
        return lp.status

    def actualResolve(self, lp: Any, **more: Any) -> Any:
        return self.actualSolve(lp, **more)


def _spread(options: Mapping[str, Any] | Iterable[Any]) -> dict[str, Any]:
    """The settings that ``options`` holds for the run, with the rest under ``"options"``."""
    if isinstance(options, Mapping):
        return {"options": dict(options) or None}
    pairs: list[Any] = []
    for option in [options] if isinstance(options, str) else options:
        if pairs and len(pairs[-1]) == 1 and pairs[-1][0].startswith("-"):  # "--tmlim", "10"
            pairs[-1].append(option)
        elif isinstance(option, tuple | list):
            pairs.append(option)
        else:
            pairs.append(str(option).replace("=", " ", 1).split(None, 1))
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f'each of the options must read "name=value", but they are {options!r}')
    rest = {name: value for name, value in pairs if not alias_of(name)}
    return {name: value for name, value in pairs if name not in rest} | {"options": rest or None}
