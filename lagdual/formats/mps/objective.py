"""The objective's sense and constant, where tools mean different things by the same lines."""

from __future__ import annotations

import re

from ..text import Place
from ..writers import HEAD, Writer
from .outline import Outline

_PULP_MAXIMISES = re.compile(r"^[ \t]*\*SENSE:Max", re.I | re.M)
# PuLP 3 prints numbers with C's %.12e, and PuLP 4 with Rust's, which neither signs nor pads.
_PULP_3_NUMBER = re.compile(r"\s-?[0-9]\.[0-9]{12}e(\+[0-9]|-0)[0-9]+(?!\S)", re.I)
_PULP_4_NUMBER = re.compile(r"\s-?[0-9]\.[0-9]{12}e([0-9]+|-[0-9])(?!\S)", re.I)


def implied_sense(text: str, place: Place, writer: Writer) -> tuple[str, float]:
    """The sense of a file that has no OBJSENSE, and the factor that its objective needs."""
    if writer is Writer.GLPK:
        place.warn(
            "GLPK writes no sense, so the objective is minimised; OBJSENSE can say otherwise"
        )
    if not _PULP_MAXIMISES.search(text, 0, HEAD):
        return "min", 1.0
    old, new = bool(_PULP_3_NUMBER.search(text)), bool(_PULP_4_NUMBER.search(text))
    if old == new:
        raise Place(place.path, text.count("\n", 0, text.upper().find("*SENSE")) + 1).error(
            "PuLP 4 negates the costs under this comment and PuLP 3 does not, and the numbers "
            "do not show which wrote them; add OBJSENSE, or use writeMPS(with_objsense=True)"
        )
    return "max", -1.0 if new else 1.0


def objective_constant(outline: Outline, place: Place, writer: Writer) -> float:
    """GLPK writes it as the objective's right-hand side, and all others negate it."""
    rhs = outline.rhs.get(outline.objective, 0.0)
    if writer is Writer.GLPK:
        return rhs
    by_highs_or_cbc = outline.set_names.get("RHS") == "RHS_V" or outline.objective == "OBJROW"
    if rhs and writer is Writer.UNKNOWN and not by_highs_or_cbc:
        place.warn(
            f"the objective's right-hand side is taken as a constant of {-rhs:g}, as most solvers "
            f"do; GLPK would take {rhs:g}"
        )
    return -rhs
