"""Stochastic programs in SMPS: a core model, its periods, and what is random."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...model.inside import Inside
from ...model.model import Model, model_of
from ..mps import read_mps
from ..text import extension, gathering_doubts, read_text, stem
from .core import Core
from .expand import expand
from .stoch import read_scenarios

_KINDS = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
EXTENSIONS = {suffix for suffixes in _KINDS.values() for suffix in suffixes} - {".mps"}


def read_smps(path: Path) -> Model:
    """Read the triple that ``path`` is one file of. Each scenario is a block."""
    if not os.path.exists(path):
        read_text(path)  # says why not
    core_path, time_path, stoch_path = (_sibling(path, kind) for kind in _KINDS)
    with gathering_doubts() as doubts:
        program, outline = read_mps(core_path, read_text(core_path))
    if program.logic:
        raise InputError(f"{core_path}: SMPS models with indicator rows or SOS are not supported")
    if outline.rewritten:
        raise InputError(f"{core_path}: an SMPS core takes no general constraint or infinite cost")
    core = Core(program, outline, time_path)
    scenarios = read_scenarios(stoch_path, core)
    program, parts = expand(core, scenarios, stoch_path)
    program = replace(program, doubts=doubts, name=core_path.stem)
    return model_of(Inside(program, parts, "one for each scenario"))


def _sibling(path: Path, kind: str) -> Path:
    if extension(path) in _KINDS[kind]:
        return path
    own = stem(path)
    try:
        beside = list(path.parent.iterdir())
    except OSError as error:
        raise InputError(f"cannot list {path.parent}: {error.strerror or error}") from None
    for suffix in _KINDS[kind]:
        found = [p for p in beside if extension(p) == suffix]
        exact = sorted(p for p in found if stem(p) == own)
        if matches := exact or sorted(p for p in found if stem(p).lower() == own.lower()):
            return matches[0]
    wanted = " or ".join(own + suffix for suffix in _KINDS[kind][:2])
    raise InputError(f"{path}: its {kind} file is missing; expected {wanted} beside it")
