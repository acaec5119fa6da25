"""The model that users hand to ``solve``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..libraries import is_library_model, source_of
from ..libraries.source import INFINITY
from .assemble import Columns, Sharing, assemble
from .block import Block, BlockSolver, Link
from .inside import Inside
from .program import Program
from .stated import block_of


class Model:
    """Blocks whose objectives add up, coupled by shared variables and linking rows.

    ``blocks`` are ``Block`` objects, or Pyomo, gurobipy, linopy, highspy or PuLP models.
    ``shared`` lists the names that mean one variable wherever they occur (``"x"`` also stands for
    every ``x[...]``), or maps a name to its copies, as ``(block name, variable name)`` pairs. Any
    other name that occurs in several blocks becomes ``"block.name"`` in each. ``sense`` defaults
    to that of the libraries' models, or else to ``"min"``.
    """

    _finder: Callable[[Inside], Inside] | None = None
    """Finds the blocks when they are first needed, which for a run is within its time limit."""

    def __init__(
        self,
        blocks: Iterable[Any],
        *,
        shared: Sharing = (),
        links: Iterable[Link] = (),
        sense: str | None = None,
        constant: float = 0.0,
    ) -> None:
        named = _named(blocks)
        senses = {sense, *(block._sense for block in named.values())} - {None}
        if len(senses) > 1:
            raise InputError("the blocks and the model must all minimise or all maximise")
        columns = Columns(named, shared)
        constant += sum(block._constant for block in named.values())
        program, parts = assemble(
            named, columns, list(links), next(iter(senses), None) or "min", constant
        )
        sources = [
            (b._source, columns.of_block[name][: b._source.width])
            for name, b in named.items()
            if b._source
        ]
        self._inside = Inside(program, parts, sources=sources)

    @property
    def sense(self) -> str:
        return self._inside.program.sense

    @property
    def blocks(self) -> list[str]:
        """The blocks' names."""
        return [part.name for part in inside_of(self).parts]

    @property
    def variables(self) -> list[str]:
        """The variables' names, as ``Result.solution`` has them."""
        return list(self._inside.variables)

    def with_solvers(self, solvers: Mapping[str, BlockSolver]) -> Model:
        """A copy in which the named blocks are solved by the user's own functions."""
        if unknown := set(solvers) - set(self.blocks):
            raise InputError(f"the model has no block named {min(unknown)!r}")
        names = self._inside.program.column_names
        parts = [
            replace(
                part,
                solver=solvers[part.name],
                solver_columns={names[j]: j for j in part.columns.tolist()},
            )
            if part.name in solvers
            else part
            for part in self._inside.parts
        ]
        return model_of(replace(self._inside, parts=parts, rivals=None))

    def __repr__(self) -> str:
        program = self._inside.program
        return (
            f"<Model: {self.sense}, {len(self.variables)} variables, {program.own_height} rows, "
            f"{len(self.blocks)} blocks>"
        )


def two_stage(
    scenarios: Iterable[Any],
    probabilities: Iterable[float],
    first_stage: Iterable[str],
    *,
    sense: str | None = None,
) -> Model:
    """A model that optimises the expected objective of ``scenarios``.

    Each is a ``Block`` or a library's model, with its whole objective, first stage included.
    """
    blocks = [copy(_as_block(scenario)) for scenario in _listed(scenarios)]
    weights = [float(p) for p in probabilities]
    if len(weights) != len(blocks):
        raise InputError(f"{len(blocks)} scenarios have {len(weights)} probabilities")
    if fault := probability_fault(weights):
        raise InputError(fault)
    for block, weight in zip(blocks, weights, strict=True):
        finite = np.abs(block._cost) < INFINITY  # an infinite cost forbids at any probability
        block._cost = np.where(finite, weight, 1.0) * block._cost
        block._constant *= weight
    return Model(blocks, shared=first_stage, sense=sense)


def probability_fault(probabilities: Sequence[float]) -> str | None:
    """Why these are no distribution. Rounded ones, such as three times 0.33, are."""
    for p in probabilities:
        if not 0 <= p <= 1:
            return f"the probability {p:g} is not between 0 and 1"
    total = sum(probabilities)
    return f"the probabilities add up to {total:g}, not 1" if abs(total - 1) > 0.0101 else None


def model_of(inside: Inside, finder: Callable[[Inside], Inside] | None = None) -> Model:
    model = Model.__new__(Model)
    model._inside, model._finder = inside, finder
    return model


def inside_of(model: Model) -> Inside:
    if finder := model._finder:
        model._inside, model._finder = finder(model._inside), None
    return model._inside


def whole_of(model: Model) -> Inside:
    """As ``inside_of``, but it has no parts if they are yet to be found."""
    return model._inside


def program_in(model: Model) -> Program:
    return model._inside.program


def _as_block(block: Any) -> Block:
    return block if isinstance(block, Block) else block_of(source_of(block, "a Block"))


def _listed(given: Any) -> Iterable[Any]:
    if hasattr(given, "is_indexed") and given.is_indexed():  # Pyomo's indexed Block
        return given.values()
    # A library's model may be iterable too, but not over blocks.
    if is_library_model(given) or not isinstance(given, Iterable):
        raise InputError(
            f"expected a list of blocks, not a {type(given).__name__}: "
            "to divide one whole model, use decompose()"
        )
    return given


def _named(given: Iterable[Any]) -> dict[str, Block]:
    named = {}
    for k, block in enumerate(map(_as_block, _listed(given)), 1):
        name = block.name or f"block{k}"
        if name in named and block._source:  # one function often builds them all, under one name
            name = f"{name}#{k}"
        if name in named:
            raise InputError(f"two blocks are named {name!r}")
        named[name] = block
    if not named:
        raise InputError("a model needs at least one block")
    return named
