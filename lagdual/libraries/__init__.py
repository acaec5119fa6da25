"""Models from other libraries: one adapter for each, loaded when its first model arrives."""

from __future__ import annotations

import gc
import sys
from importlib import import_module

from ..errors import InputError
from .source import Source

# The module and the class of a library's models, and the adapter that reads them.
_ADAPTERS = (
    ("pulp", "LpProblem", "from_pulp", "PulpSource"),
    ("pyomo.core.base.block", "BlockData", "from_pyomo", "PyomoSource"),
    ("pyomo.core.kernel.block", "IBlock", "from_pyomo_kernel", "KernelSource"),
    ("gurobipy", "Model", "from_gurobi", "GurobiSource"),
    ("linopy", "Model", "from_linopy", "LinopySource"),
    ("highspy", "Highs", "from_highs", "HighsSource"),
)


def is_library_model(model: object) -> bool:
    return _adapter(model) is not None


def source_of(model: object, wanted: str = "a Model") -> Source:
    """Read a library's model. ``wanted`` is what else the caller would have taken."""
    if isinstance(model, Source):
        return model
    if adapter := _adapter(model):
        return _read(adapter, model)
    hint = ""
    if isinstance(model, str) or hasattr(model, "__fspath__"):
        hint = ": open a file with read()"
    elif type(model).__module__.startswith("pyomo."):
        hint = ": from Pyomo, pass a ConcreteModel or a single Block"
    raise InputError(
        f"expected {wanted}, or a Pyomo, gurobipy, linopy, highspy or PuLP model, "
        f"not a {type(model).__name__}{hint}"
    )


def _adapter(model: object) -> type | None:
    for library, kind, module, adapter in _ADAPTERS:
        # A library that nobody has imported cannot have made the model.
        if isinstance(model, getattr(sys.modules.get(library), kind, ())):
            return getattr(import_module(f"{__name__}.{module}"), adapter)
    return None


def _read(adapter: type, model: object) -> Source:
    # Reading makes many small objects and no cycles, and each collection walks the user's model.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return adapter(model)
    finally:
        if collecting:
            gc.enable()
