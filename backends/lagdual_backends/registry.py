"""Backends by name."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any

from . import cpsat
from .gurobi import Gurobi
from .highs import Highs
from .interface import Backend, UnavailableError

ENTRY_POINTS = "lagdual.backends"
_THROUGH_PULP = {"cbc": ("COIN_CMD", "PULP_CBC_CMD"), "scip": ("SCIP_PY", "SCIP_CMD")}
"""Short names, for the first of these interfaces that is installed."""


def find(name: str, options: Mapping[str, Any] | None = None) -> Backend:
    """The backend called ``name``, ready to use, or an error that lists what is installed."""
    try:
        backend = _make(name, dict(options or {}))
        backend.check()
    except UnavailableError as error:
        raise UnavailableError(f"{error}. Installed backends: {', '.join(installed())}") from None
    return backend


def installed() -> list[str]:
    from .pulp import available

    return [
        "highs",
        *(["gurobi"] if find_spec("gurobipy") else []),
        *(["cpsat"] if cpsat.installed() else []),
        *(f"pulp:{name}" for name in available()),
        *sorted(entry_points(group=ENTRY_POINTS).names),
    ]


def _make(name: str, options: dict[str, Any]) -> Backend:
    family, _, solver = name.partition(":")
    if name.lower() == "highs":
        return Highs(options)
    if name.lower() == "gurobi":
        return Gurobi(options)
    if name.lower() == "cpsat":
        return cpsat.CpSat(options)
    if family.lower() == "pulp":
        from .pulp import Pulp

        return Pulp(solver, options)
    for entry in entry_points(group=ENTRY_POINTS, name=name):
        try:
            return entry.load()(options)
        except (ImportError, AttributeError) as error:
            raise UnavailableError(f"the backend {name!r} cannot be loaded: {error}") from None
    if interfaces := _THROUGH_PULP.get(name.lower()):
        from .pulp import Pulp, available

        found = [interface for interface in interfaces if interface in available()]
        return Pulp((found or interfaces)[0], options)
    raise UnavailableError(f"there is no backend named {name!r}")
