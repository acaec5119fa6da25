"""Make the name ``"lagdual"`` known to Pyomo, PuLP and linopy, whichever is imported first.

None of them has an entry point for solvers, and importing them takes seconds. So lagdual waits
for each, and loads its own solver only when that is asked for.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any, cast

NAME = "lagdual"
_DOC = "Lagrangian decomposition of MILPs"


def _lazy(module: str, kind: str) -> type:
    """Stands for a solver's class, in a library's list of them."""

    def make(_: type, *arguments: Any, **settings: Any) -> Any:
        return getattr(import_module(f"lagdual.dropin.{module}"), kind)(*arguments, **settings)

    return type(kind, (), {"name": NAME, "__new__": make})


def _join_pyomo(module: Any) -> None:
    module.SolverFactory.register(NAME, doc=_DOC)(_lazy("pyomo_solver", "PyomoSolver"))


def _join_new_pyomo(module: Any) -> None:
    # This factory's own `register` would replace our solver in the other one.
    register = module.Factory.register(module.SolverFactory, NAME, doc=_DOC)
    register(_lazy("pyomo_contrib_solver", "ContribSolver"))


def _join_pulp(module: Any) -> None:
    module._all_solvers.append(_lazy("pulp_solver", "PulpSolver"))


def _join_linopy(module: Any) -> None:
    """linopy's solvers are a closed enumeration, so the name is caught before it gets there."""
    theirs = module.Model.solve

    @wraps(theirs)
    def solve(self: Any, solver_name: str | None = None, *arguments: Any, **options: Any) -> Any:
        if solver_name != NAME:
            return theirs(self, solver_name, *arguments, **options)
        ours = import_module("lagdual.dropin.linopy_solver")
        return ours.solve_in_place_of(theirs, self, *arguments, **options)

    module.Model.solve = solve


_JOINS: dict[str, Callable[[Any], None]] = {
    "pyomo.opt.base.solvers": _join_pyomo,
    "pyomo.contrib.solver.common.factory": _join_new_pyomo,
    "pulp.apis": _join_pulp,
    "linopy.model": _join_linopy,
}


def _join(name: str, module: Any) -> None:
    try:
        _JOINS[name](module)
    except (AttributeError, TypeError) as error:  # the library's own import must go on
        logging.getLogger("lagdual").warning("cannot add lagdual to %s: %s", name, error)


class _Finder:
    """Finds those modules as the other finders would, and sees when they have been loaded."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if name in _JOINS else ():
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                spec.loader = cast(Any, _Loader(spec.loader))
                return spec
        return None


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _join(module.__name__, module)


def register_with_libraries() -> None:
    for name in _JOINS.keys() & sys.modules.keys():
        _join(name, sys.modules[name])
    sys.meta_path.insert(0, _Finder())
