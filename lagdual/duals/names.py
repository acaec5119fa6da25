"""Duals by the names that the command line uses."""

from __future__ import annotations

import re

from ..errors import InputError
from .auto import Auto
from .classical import Classical
from .dual import Dual
from .monomial import Monomial
from .sda import SDA
from .vertex import Vertex

_NAMED = {
    "auto": Auto(),
    "classical": Classical(),
    "v": Vertex(),
    "sda": SDA(),
    "sda-updated": SDA(update=True),
}


def as_dual(dual: Dual | str | None) -> Dual:
    if isinstance(dual, Dual):
        return dual
    name = "auto" if dual is None else str(dual).lower()
    if level := re.fullmatch(r"m-?([0-9]{1,6})", name):
        return Monomial(int(level[1]))
    if name not in _NAMED:
        raise InputError(f"there is no dual {dual!r}: choose {', '.join(_NAMED)}, m2, m3, ...")
    return _NAMED[name]
