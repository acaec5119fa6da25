"""Take whatever a user passes as a model."""

from __future__ import annotations

from .libraries import source_of
from .model.inside import Inside
from .model.model import Model, inside_of, program_in
from .model.program import Program
from .model.stated import program_of
from .structure.decompose import decompose


def take(model: object, blocks: object = None) -> Inside:
    """The model with its blocks: those that ``blocks`` states, or else its own."""
    return inside_of(decompose(model, blocks))


def take_program(model: object) -> Program:
    """The model without its blocks, which spares finding them."""
    if isinstance(model, Model):
        return program_in(model)
    return program_of(source_of(model).statement)
