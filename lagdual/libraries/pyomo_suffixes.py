"""Pyomo's suffixes: those that state part of a model, and those that solvers fill."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from .source import refusal

Suffixes = Iterable[tuple[str, Any]]
"""A model's active suffixes and their names, the outermost first."""
_SET_SUFFIXES = ("sosno", "ref")
_HINTS = {
    *("dual", "rc", "slack", "sstatus", "scaling_factor", "priority", "direction", "lazy"),
    *("ipopt_zL_in", "ipopt_zU_in", "ipopt_zL_out", "ipopt_zU_out", "BigM", "branching_priority"),
}
"""Suffixes for solvers that guide a search, and restrict nothing."""


def stated_sets(suffixes: Suffixes) -> Iterable[tuple[str, int, list[Any], list[float]]]:
    """The sets that AMPL's suffixes state: of kind 1 if their number is positive, else 2."""
    given: dict[str, Any] = {name: pyo.ComponentMap() for name in _SET_SUFFIXES}
    for name, suffix in suffixes:
        if not (suffix.direction & pyo.Suffix.EXPORT and len(suffix)) or name in _HINTS:
            continue
        if name not in given:
            cure = "if it restricts nothing, deactivate it or make its direction LOCAL"
            raise refusal(f"the Suffix {suffix.name!r} means nothing to lagdual", cure)
        for key, value in suffix.items():
            if getattr(key, "is_variable_type", bool)() and not key.is_indexed():
                given[name][key] = value
            elif getattr(key, "ctype", None) is pyo.Var:
                given[name].update((variable, value) for variable in key.values())
            else:
                raise refusal(f"the Suffix {suffix.name!r} is set on what is no variable")
    sets = defaultdict(list)
    for variable, number in given["sosno"].items():
        if number:
            sets[number].append(variable)
    for number, members in sets.items():
        weights = [float(given["ref"].get(v, 0)) for v in members]
        yield f"sosno {number}", 1 if number > 0 else 2, members, weights


def imported(suffixes: Suffixes) -> set[str]:
    """The names of the suffixes that the model asks solvers for."""
    return {name for name, suffix in suffixes if suffix.direction & pyo.Suffix.IMPORT}


def refill(suffixes: Suffixes, values: Mapping[str, Iterable[tuple[Any, float]]]) -> None:
    """Empty each suffix that solvers fill, and fill the outermost of each name."""
    left = dict(values)
    for name, suffix in suffixes:
        if suffix.direction & pyo.Suffix.IMPORT and name not in _SET_SUFFIXES:
            suffix.clear()
            suffix.update(left.pop(name, ()))
