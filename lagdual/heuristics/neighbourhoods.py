"""The kinds of large neighbourhood. Each says which decisions belong together."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.random import Generator

from lagdual_backends.problem import Array

from .graph import Graph
from .neighbourhood import Neighbourhood
from .submip import highest

_SEEDS = 3
"""The most centres of a region."""
_WALK = 12
"""Steps from a region's centre."""


class Region(Neighbourhood):
    """What a few decisions reach along short rows, such as some items' plans."""

    name = "region"

    def rank(self, x: Array, count: int, random: Generator) -> Array:
        return region(self.graph, _seeds(self.graph.decisions, random))


class Window(Neighbourhood):
    """All decisions in a stretch of time, or else those of all blocks around some linking rows."""

    name, _needs_blocks = "window", False

    def has_task(self) -> bool:
        return (self.stores.layout is not None or not self._needs_blocks) and super().has_task()

    def rank(self, x: Array, count: int, random: Generator) -> Array | None:
        graph, layout = self.graph, self.stores.layout
        if graph.time is not None:
            return window(graph, graph.time, random)
        self._needs_blocks, weights = True, graph.lengths**-2
        if layout is not None:
            if not len(layout.links):
                return None
            weights[layout.links] *= graph.lengths[layout.links]
        return graph.spread(1.0 * highest(0 * x, graph.decisions, 1, random), weights, 2 * _WALK)


class FewBlocks(Neighbourhood):
    """Whole blocks, chosen at random."""

    name = "few blocks"

    def has_task(self) -> bool:
        return self.stores.layout is not None and super().has_task()

    def rank(self, x: Array, count: int, random: Generator) -> Array | None:
        layout = self.stores.layout
        if layout is None or layout.obstacle is None or len(layout.parts) < 3:
            return None
        score = np.zeros(len(x))
        for part, draw in zip(layout.parts, random.random(len(layout.parts)), strict=True):
            score[part.columns] = np.maximum(score[part.columns], draw)
        return score[layout.alias]

    def freed(self, x: Array, score: Array, count: int, random: Generator) -> Array:
        free = highest(score, self.graph.decisions, count, random)
        return self.graph.decisions & (score >= score[free].min())


class Choices(Neighbourhood):
    """Some jobs, orders or customers that now share a resource may each go anywhere."""

    name = "choices"

    @cached_property
    def _chosen_among(self) -> Array:
        return self.graph.choices.sum(axis=0) > 0

    def rank(self, x: Array, count: int, random: Generator) -> Array | None:
        graph = self.graph
        taken = graph.chosen(x)
        if self._chosen_among.sum() < graph.decisions.sum() / 3 or not taken.any():
            return None
        seeds = _seeds(taken, random)
        heat = graph.spread(1.0 * seeds, 1 / graph.lengths, 4, taken | ~self._chosen_among)
        noise = random.uniform(0.3, 1, graph.choices.shape[0])
        return graph.choices.T @ ((graph.choices @ heat + 1e-12) * noise)

    def freed(self, x: Array, score: Array, count: int, random: Generator) -> Array:
        free = highest(score, self._chosen_among, count, random)
        return self.graph.decisions & ((score >= score[free].min()) | ~self._chosen_among)


class Rins(Neighbourhood):
    """Where a relaxation and the incumbent disagree (Danna, Rothberg and Le Pape)."""

    name = "rins"

    def has_task(self) -> bool:
        stores = self.stores
        return (stores.mix is not None or stores.lp_bound > -np.inf) and super().has_task()

    def rank(self, x: Array, count: int, random: Generator) -> Array:
        stores, point = self.stores, self.stores.lp_point
        ahead = stores.bounds.dual_bound >= stores.lp_bound and random.random() < 0.8
        if (mix := stores.mix) and (layout := stores.layout) and (point is None or ahead):
            point = mix.spread(layout)[1][layout.alias]
        assert point is not None
        score = where_apart(self.graph, np.abs(point - x) > 1e-3, count, random)
        if stores.lp and (costs := stores.lp.reduced_costs) is not None and random.random() < 0.7:
            regret = np.abs(costs) * random.uniform(0.5, 1, len(x))
            score = np.where(score >= 1, score, -regret)
        return score


class Crossover(Neighbourhood):
    """Where the incumbent and other good solutions differ (Rothberg)."""

    name = "crossover"

    def has_task(self) -> bool:
        return len(self.stores.solutions.pool) > 2 and super().has_task()

    def rank(self, x: Array, count: int, random: Generator) -> Array:
        pool, apart = self.stores.solutions.pool, np.zeros(len(x), dtype=bool)
        for k in random.permutation(len(pool)):
            if apart.sum() < count:
                apart |= self.graph.decisions & (np.abs(pool[k] - x) > 0.5)
        return where_apart(self.graph, apart, count, random)


def region(graph: Graph, seeds: Array) -> Array:
    """A score from 0 to 1 that falls with the distance from the mask ``seeds``."""
    heat = 1.0 * seeds
    heat += graph.spread(heat, graph.lengths**-2, _WALK)
    return heat / (1 + heat)


def window(graph: Graph, time: Array, random: Generator) -> Array:
    """A score from 0 to 1 that falls with the time from a random moment."""
    place = time.argsort().argsort() / len(time)
    return 1 - np.abs(place - random.choice(place[graph.decisions]))


def where_apart(graph: Graph, apart: Array, count: int, random: Generator) -> Array:
    """Scores above 1 for the mask ``apart``. If they are too many, those together come first."""
    apart = apart & graph.decisions
    if apart.sum() <= count:
        return apart + region(graph, apart) * random.random(len(apart))
    if graph.time is not None and random.random() < 0.5:
        return apart + window(graph, graph.time, random)
    return apart + region(graph, _seeds(apart, random))


def _seeds(among: Array, random: Generator) -> Array:
    return highest(np.zeros(len(among)), among, int(random.integers(1, _SEEDS + 1)), random)
