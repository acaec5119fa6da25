"""``read``: a model from any file that we know."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..model.inside import Inside
from ..model.model import Model, inside_of, model_of
from ..model.part import parts_from_rows
from ..model.program import Program
from ..structure.find import to_be_found
from . import smps
from .dec import read_dec
from .lp import read_lp
from .mps import read_mps
from .output import PathLike
from .text import extension, gathering_doubts, read_text

_HEADING = re.compile(
    r"^[ \t]*+((?P<mps>ROWS[ \t]*$|OBJSENSE)|(min|max)(imi[sz]e|imum)?(?!\S))", re.I | re.M
)


def read(path: PathLike, dec: PathLike | None = None) -> Model:
    """Read an MPS or LP file, or any file of an SMPS triple, plain or packed by gzip, bzip2 or xz.

    The blocks are those of the ``.dec`` file. Without one they are an SMPS model's scenarios,
    or else found from the matrix.
    """
    path = Path(path)
    if extension(path) in smps.EXTENSIONS:
        model = smps.read_smps(path)
        if dec is None:
            return model
        program = inside_of(model).program
    else:
        program = _read_program(path)
    if dec is None:
        return to_be_found(program)
    parts = parts_from_rows(program, read_dec(Path(dec), program))
    return model_of(Inside(program, parts, f"from {Path(dec).name}"))


def _read_program(path: Path) -> Program:
    with gathering_doubts() as doubts:
        text, kind = read_text(path), extension(path)
        if kind not in (".lp", ".mps"):
            kind = _kind(path, text)
        program = read_lp(path, text) if kind == ".lp" else read_mps(path, text)[0]
    return replace(program, doubts=doubts, name=path.name)


def _kind(path: Path, text: str) -> str:
    if heading := _HEADING.search(text):
        return ".mps" if heading["mps"] else ".lp"
    raise InputError(f"{path}: this is not an MPS, LP or SMPS file")
