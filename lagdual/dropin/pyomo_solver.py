"""What ``SolverFactory("lagdual")`` returns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from importlib import import_module
from math import inf
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.common.errors import ApplicationError
from pyomo.core import maximize, minimize
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from ..clock import wall
from .hook import NAME
from .pyomo_run import PyomoOutcome, run_pyomo, settings_in, version
from .run import LastRun
from .settings import settings_of

# Pyomo's solver status and termination condition, as its interfaces to Gurobi and CPLEX set them.
_ENDS = {
    "optimal": ("ok", "optimal"),
    "within_gap": ("ok", "optimal"),
    "time_limit": ("aborted", "maxTimeLimit"),
    "iteration_limit": ("aborted", "maxIterations"),
    "work_limit": ("aborted", "maxEvaluations"),
    "interrupted": ("aborted", "userInterrupt"),
    "infeasible": ("warning", "infeasible"),
    "unbounded": ("warning", "unbounded"),
}
_ABOUT_FILES = {
    *("keepfiles", "solnfile", "symbolic_solver_labels", "report_timing", "io_options"),
    *("solver_io", "executable", "validate", "writer_config", "file_determinism", "save_results"),
    *("skip_trivial_constraints", "output_fixed_variable_bounds", "row_order", "column_order"),
}
"""Arguments of Pyomo's solvers that mean nothing without a solver's files."""


class PyomoSolver(LastRun, OptSolver):
    """Its options are the arguments of ``lagdual.solve``. ``result`` is the last ``Result``."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(type=NAME, options=settings.pop("options", None))
        self.options.update(settings.pop("solver_options", None) or {})
        self.options.update({k: v for k, v in settings.items() if k not in _ABOUT_FILES})
        self._capabilities.update(dict.fromkeys(("linear", "integer", "sos1", "sos2"), True))

    @cached_property
    def config(self) -> Any:
        """The new interface's settings, which ``SolverFactory("highs")`` has too."""
        return import_module("lagdual.dropin.pyomo_contrib_solver").ContribSolver.CONFIG()

    def warm_start_capable(self) -> bool:
        return True

    def _get_version(self) -> tuple[int, ...]:
        return (*version(), 0)

    def set_options(self, options: Any) -> None:
        """As text, or as the mapping that the ``pyomo`` command passes."""
        self.options.update(self._mapping(options))

    def _mapping(self, options: Any) -> dict[str, Any]:
        if isinstance(options, str):
            return self._options_string_to_dict(options)
        return dict(options.value() if isinstance(options, ConfigDict) else options or {})

    def solve(
        self,
        model: Any,
        *,
        tee: Any = False,
        logfile: str | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        options: Any = None,
        options_string: str = "",
        solver_options: Any = None,
        suffixes: Iterable[str] | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **more: Any,
    ) -> Any:
        self.result, began = None, wall()
        settings, streams = {}, []
        if "config" in vars(self):
            settings, streams = settings_in(self.config), list(self.config.tee)
        if hasattr(tee, "write"):
            streams.append(tee)
        elif tee:
            settings["log"] = True
        usual = {"log_file": logfile, "start": warmstart or None}
        more = {name: value for name, value in more.items() if name not in _ABOUT_FILES}
        for given in (self.options, options, solver_options, options_string, usual, more):
            settings |= settings_of(self._mapping(given))
        outcome = run_pyomo(model, settings, streams)
        self.result = outcome.run.result
        if raise_exception_on_nonoptimal_result and not outcome.run.solved:
            raise _not_optimal(self.result.message)

        results = _results(model, outcome)
        if load_solutions:
            outcome.load()
            _remember(model, outcome, suffixes or ())
        elif outcome.run.x is not None:
            solution = _solution(outcome, suffixes or ())
            results.solution.insert(solution)
            results._smap = solution.symbol_map  # where `model.solutions.load_from` looks for it
        solver = results.solver  # each of Pyomo's solvers has one of these names for it
        solver.time = solver.wallclock_time = solver.wall_time = wall() - began
        return results


def _not_optimal(message: str) -> Exception:
    try:
        util = import_module("pyomo.contrib.solver.common.util")
    except ImportError:  # Pyomo before 6.9.2
        return ApplicationError(message)
    return util.NoOptimalSolutionError()


def _results(model: Any, outcome: PyomoOutcome) -> Any:
    results, result, p = SolverResults(), outcome.run.result, outcome.source.statement.problem
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.termination_message = NAME, result.message, result.message
    solver.return_code = solver.error_rc = 0
    solver.statistics.branch_and_bound.number_of_created_subproblems = result.nodes
    otherwise = ("warning", "noSolution") if result.objective is None else ("ok", "feasible")
    status, condition = _ENDS.get(outcome.run.status, otherwise)
    solver.status = SolverStatus(status)
    solver.termination_condition = TerminationCondition(condition)
    problem.name, problem.sense = model.name, minimize if result.sense == "min" else maximize
    problem.number_of_objectives = len(outcome.source.objectives)
    problem.number_of_variables, problem.number_of_constraints = p.width, p.height
    problem.number_of_nonzeros = p.matrix.nnz
    problem.number_of_binary_variables = int(p.binary.sum())
    problem.number_of_integer_variables = int(p.integer.sum())
    problem.number_of_continuous_variables = int((~p.integer).sum())
    low, high = (result.bound, result.objective)[:: 1 if result.sense == "min" else -1]
    problem.lower_bound = -inf if low is None else low
    problem.upper_bound = inf if high is None else high
    return results


def _solution(outcome: PyomoOutcome, suffixes: Iterable[str]) -> Any:
    """The solution as Pyomo's results hold one, by name and with the way back to the model."""
    source, result, solution = outcome.source, outcome.run.result, Solution()
    assert outcome.run.x is not None
    optimal = outcome.run.status == "optimal"
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    solution.gap = result.gap
    solution.symbol_map = symbols = SymbolMap()
    symbols.addSymbols(zip(source.variables, source.statement.column_names, strict=True))
    tables = {"value": source.values(outcome.run.x).items(), **outcome.suffix_values(suffixes)}
    for suffix, pairs in tables.items():
        for item, value in pairs:
            table = solution.variable if suffix in ("value", "rc") else solution.constraint
            table.setdefault(symbols.getSymbol(item, _name), {})[suffix.title()] = value
    for objective in source.objectives:
        solution.objective[symbols.getSymbol(objective, _name)] = {"Value": result.objective}
    return solution


def _name(component: Any) -> str:
    return component.name or f"unnamed {id(component)}"


def _remember(model: Any, outcome: PyomoOutcome, suffixes: Iterable[str]) -> None:
    """Keep the solution in ``model.solutions``, for ``store_to``. Only a whole model has that."""
    if (store := getattr(model, "solutions", None)) is None or not hasattr(store, "add_solution"):
        return
    store.clear(clear_symbol_maps=False)
    if outcome.run.x is not None:
        solution = _solution(outcome, suffixes)
        store.add_symbol_map(solution.symbol_map)
        store.index = store.add_solution(solution, id(solution.symbol_map))
