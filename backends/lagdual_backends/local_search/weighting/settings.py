"""The settings of one try. No one choice suits all models, so they evolve with the results."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...problem import Array

_KEPT = 5
_MUTATION = 0.15
"""Of a setting's range."""


class Settings(NamedTuple):
    share: float
    """A row's least weight, as a share of a typical price."""
    growth: float
    """Of a broken row's weight in a round."""
    drift: float
    """How far its price moves, for each unit that its weight grows."""
    noise: float
    """On a column's price, as a share of the least weight."""
    relief: float
    """What rows keep of their growth once none is broken."""
    chained: float
    """The work on chains of moves after a round, as a multiple of the round's."""
    prices: float
    """Which of the known prices it starts from, between 0 for none and 1 for the latest."""

    @classmethod
    def of(cls, genes: Array) -> Settings:
        """Each gene lies between 0 and 1."""
        low, high = np.log([[0.001, 0.015, 0.3, 0.003], [1, 0.3, 20, 0.4]])
        share, growth, drift, noise = np.exp(low + genes[:4] * (high - low))
        return cls(share, growth, drift, noise, 0.95 * genes[4], max(5 * genes[5] - 3, 0), genes[6])


class Evolution:
    """Half of the tries are random, and half vary one of the best so far."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random, self._genes = random, np.zeros(len(Settings._fields))
        self._best: list[tuple[tuple[float, float], Array]] = []

    def draw(self) -> Settings:
        random = self._random
        if self._best and random.random() < 0.5:
            parent = self._best[random.integers(len(self._best))][1]
            self._genes = np.clip(random.normal(parent, _MUTATION), 0, 1)
        else:
            self._genes = random.random(len(self._genes))
        return Settings.of(self._genes)

    def rate(self, result: tuple[float, float]) -> None:
        """The latest settings gave this result. Less is better, and of equals the newer."""
        self._best = sorted([(result, self._genes), *self._best], key=lambda own: own[0])[:_KEPT]
