"""lagdual in Pyomo's new solver interface, ``pyomo.contrib.solver``."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from io import StringIO
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import solution_loader, util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.core.staleflag import StaleFlagManager

from ..libraries.pyomo_suffixes import refill
from .hook import NAME
from .pyomo_run import PyomoOutcome, run_pyomo, settings_in, version
from .run import LastRun

_CONDITIONS = {
    "optimal": "convergenceCriteriaSatisfied",
    "within_gap": "convergenceCriteriaSatisfied",
    "time_limit": "maxTimeLimit",
    "iteration_limit": "iterationLimit",
    "work_limit": "iterationLimit",
    "interrupted": "interrupted",
    "infeasible": "provenInfeasible",
    "unbounded": "unbounded",
}
"""That of any other run is "unknown"."""
_Loader: Any = (
    getattr(solution_loader, "SolutionLoader", None) or solution_loader.SolutionLoaderBase
)


class ContribSolver(LastRun, SolverBase):
    """``config.solver_options`` are the arguments of ``lagdual.solve``."""

    name = NAME
    CONFIG = BranchAndBoundConfig()
    CONFIG.declare("warmstart_discrete_vars", ConfigValue(default=False, domain=Bool))

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return version()

    def solve(self, model: Any, **changes: Any) -> Any:
        self.result, began, log = None, datetime.now(UTC), StringIO()
        config = self.config(value=changes, preserve_implicit=True)
        timer = config.timer or HierarchicalTimer()
        timer.start("optimize")
        try:
            outcome = run_pyomo(model, settings_in(config), [log, *config.tee])
        finally:
            timer.stop("optimize")
        self.result = result = outcome.run.result

        results = Results()
        results.solver_name, results.solver_version = NAME, version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.solution_loader = _Solution(outcome)
        results.termination_condition = TerminationCondition[
            _CONDITIONS.get(outcome.run.status, "unknown")
        ]
        if result.solution is not None:
            results.solution_status = SolutionStatus[
                "optimal" if outcome.run.solved else "feasible"
            ]
        if outcome.source.objectives:
            results.incumbent_objective, results.objective_bound = result.objective, result.bound
        if config.load_solutions:
            outcome.load()
        if config.raise_exception_on_nonoptimal_result and not outcome.run.solved:
            raise util.NoOptimalSolutionError
        if config.load_solutions and result.solution is None:
            raise util.NoFeasibleSolutionError
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.wall_time = (datetime.now(UTC) - began).total_seconds()
        return results


class _Solution(_Loader):
    def __init__(self, outcome: PyomoOutcome) -> None:
        self._outcome = outcome

    def get_number_of_solutions(self) -> int:
        return int(self._outcome.run.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if (x := self._outcome.run.x) is None:
            raise util.NoSolutionError
        return _some(self._outcome.source.values(x), vars_to_load)

    get_primals = get_vars  # its name before Pyomo 6.10

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        for variable, value in self.get_vars(vars_to_load).items():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_some(self._prices("dual", util.NoDualsError), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._prices("rc", util.NoReducedCostsError), vars_to_load)

    def load_import_suffixes(self) -> None:
        refill(self._outcome.source.suffixes(), self._outcome.suffix_values())

    def _prices(self, suffix: str, missing: type[Exception]) -> Any:
        if (prices := self._outcome.suffix_values([suffix]).get(suffix)) is None:
            raise missing
        return ComponentMap(prices)


def _some(values: Any, keys: Sequence[Any] | None) -> Any:
    return values if keys is None else ComponentMap((key, values[key]) for key in keys)
