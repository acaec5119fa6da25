"""From what a file states to a program, by the same steps as for a library's model."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import InputError
from ..libraries.source import Statement
from ..model.program import Program
from ..model.stated import program_of
from .general import General, with_generals
from .notes import restored
from .text import Place


def finished(stated: Statement, generals: Sequence[General], text: str, place: Place) -> Program:
    stated = with_generals(stated, generals)
    try:
        return restored(program_of(stated), text)
    except InputError as error:
        raise place.error(str(error)) from None
