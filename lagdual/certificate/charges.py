"""What is taken off a bound for prices that floating point or a solver cannot follow.

The verifier applies these charges, and a run applies them before it states a bound. Each limit
comes from the model alone, so that no certificate can widen it.
"""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from lagdual_backends.problem import Array
from lagdual_backends.propagation import implied_bounds
from lagdual_backends.tolerances import NOISE as NOISE

from ..errors import CertificateError
from ..model.program import Program

LARGEST_PRICE = 1e15
FAINT = 1e-7
"""Solvers may take a price below this for 0."""
_OUTSIZED = 1e6
"""Times the largest cost. Beside such a price, floating point begins to lose the costs."""
_CHARGE = 1e-13
"""The share of an outsized price that is taken off the bound, for each unit it may be paid on."""
_FARTHEST = 1e6
"""How many units that is, if neither the bounds nor the rows set a limit."""


def safe_price(program: Program) -> float:
    """Up to this size, the prices of one variable or term, all added up, cost the bound nothing."""
    return min(_OUTSIZED * (float(np.abs(program.cost).max()) or 1.0), LARGEST_PRICE / 2)


class Charges:
    def __init__(self, program: Program) -> None:
        self._problem = program.problem
        self.safe = safe_price(program)
        self.largest_cost = float(np.abs(program.cost).max())

    @classmethod
    def of(cls, program: Program) -> Charges:
        charges = _known[program] = _known.get(program) or cls(program)
        return charges

    def per_unit(self, sizes: Array) -> Array:
        """The charge for each unit that is priced at these ``sizes``."""
        if not sizes.max(initial=0) < LARGEST_PRICE:
            raise CertificateError("it has a price too large to be checked")
        return _CHARGE * sizes * (sizes > self.safe)

    @cached_property
    def units(self) -> Array:
        """For each column, how many units an outsized price may be paid on."""
        lower, upper = self._implied
        reach = np.maximum(-lower, upper)
        return np.maximum(np.where(np.isinf(reach), _FARTHEST, reach), 1)

    @cached_property
    def least_units(self) -> Array:
        """For each column, how many units its bounds force on it, taken as at least 1."""
        return np.maximum(np.maximum(self._problem.lower, -self._problem.upper), 1)

    def for_unpriced(self, columns: Array, remainders: Array) -> float:
        """The most that these costs, which no block is charged, can lower the objective."""
        if not len(columns):
            return 0.0
        lower, upper = self._implied
        reach = np.where(remainders > 0, -lower[columns], upper[columns])
        return float(np.abs(remainders) @ np.where(np.isinf(reach), _FARTHEST, reach).clip(0))

    @cached_property
    def _implied(self) -> tuple[Array, Array]:
        return implied_bounds(self._problem)


_known: WeakKeyDictionary[Program, Charges] = WeakKeyDictionary()


def faint(prices: Array) -> Array:
    """Which of one claim's prices a solver may overlook. Small ones are scaled up together."""
    sizes = np.abs(prices)
    return sizes < FAINT * np.minimum(sizes.max(axis=-1, keepdims=True, initial=0), 1)
