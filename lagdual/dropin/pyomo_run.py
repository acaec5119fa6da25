"""What Pyomo's two solver interfaces share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TextIO

from ..errors import InputError
from ..libraries import source_of
from ..libraries.from_pyomo import PyomoSource
from ..libraries.pyomo_suffixes import imported, refill
from .run import Outcome, run
from .settings import settings_of


@dataclass(frozen=True, eq=False)
class PyomoOutcome:
    source: PyomoSource
    run: Outcome

    def suffix_values(self, more: Iterable[str] = ()) -> dict[str, list[tuple[Any, float]]]:
        """For the suffixes that the model asks for, and ``more``."""
        if self.run.x is None:
            return {}
        wanted = {*imported(self.source.suffixes()), *more}
        duals = self.run.duals if wanted & {"dual", "rc"} else None
        values = self.source.suffix_values(self.run.x, duals)
        return {name: pairs for name, pairs in values.items() if name in wanted}

    def load(self) -> None:
        """Without a solution the variables keep their values, as with Pyomo's own solvers."""
        if self.run.x is None:
            refill(self.source.suffixes(), {})
        else:
            duals = self.run.duals if imported(self.source.suffixes()) & {"dual", "rc"} else None
            self.source.write(self.run.x, self.run.status, duals)


def run_pyomo(
    model: Any, settings: Mapping[str, Any], streams: Sequence[TextIO] = ()
) -> PyomoOutcome:
    if not isinstance(source := source_of(model), PyomoSource):
        raise InputError("Pyomo's solvers take Pyomo's models: pass this one to lagdual.solve")
    return PyomoOutcome(source, run(source, settings, streams))


def settings_in(config: Any) -> dict[str, Any]:
    """The settings that a ``config`` of the new interface holds."""
    usual = {name: config[name] for name in ("time_limit", "threads", "rel_gap", "abs_gap")}
    usual["start"] = config.warmstart_discrete_vars or None
    return settings_of(usual) | settings_of(config.solver_options.value())


def version() -> tuple[int, ...]:
    return tuple(map(int, import_module("lagdual").__version__.split(".")[:3]))
