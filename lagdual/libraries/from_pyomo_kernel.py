"""Blocks of ``pyomo.kernel``. They hold the same expressions as Pyomo's other models."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.kernel as pmo
from pyomo.core.kernel.block import IBlock

from .from_pyomo import PyomoSource
from .source import refusal

_KINDS = {
    *("IBlock", "IConstraint", "IObjective", "ISOS", "ISuffix", "IVariable"),
    *("IExpression", "IParameter"),
}


class KernelSource(PyomoSource):
    ways_to_divide = ", or a container or list of blocks"

    def _check(self) -> None:
        for kind in self._model.collect_ctypes(active=True):
            if kind.__name__ not in _KINDS:
                for first in self._model.components(kind):
                    raise refusal(f"{first.name!r} is a {type(first).__name__}")

    def _all(self, kind: Any, block: Any = None, descend: bool = True) -> Iterable[Any]:
        block = self._model if block is None else block
        return block.components(kind, active=True, descend_into=descend)

    @staticmethod
    def _parent(component: Any) -> Any:
        return component.parent

    @staticmethod
    def _names(items: Sequence[Any]) -> list[str]:
        return [item.name or "" for item in items]

    @staticmethod
    def _members(sos: Any) -> Iterable[tuple[Any, Any]]:
        return sos.items()

    def _is_integer(self, variable: Any) -> bool:
        return bool(variable.is_integer())

    @staticmethod
    def _is_piecewise(block: Any) -> bool:
        return type(block).__module__.startswith(pmo.piecewise.__module__)

    @staticmethod
    def _blocks_in(given: Any) -> Iterable[Any] | None:
        if getattr(given, "ctype", None) != IBlock:
            return None
        return [given] if isinstance(given, IBlock) else given.components()

    def suffixes(self) -> Iterable[tuple[str, Any]]:
        return ((suffix.storage_key, suffix) for suffix in self._all(pmo.suffix))
