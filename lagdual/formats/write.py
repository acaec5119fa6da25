"""``write``: any model as an MPS or LP file, with its blocks beside it."""

from __future__ import annotations

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..intake import take
from ..model.inside import Inside
from .dec import dec_text, read_dec, rows_by_block
from .export import Export
from .lp.write import lp_lines
from .mps.write import mps_lines
from .notes import SIGNATURE, is_ours
from .output import PathLike, require_writable, write_files
from .packing import packed
from .text import extension, read_text, stem

log = logging.getLogger("lagdual")


def write(model: Any, path: PathLike, *, blocks: Any = None) -> None:
    """Write a model as MPS or LP, and its blocks to a ``.dec`` file of the same stem.

    ``model`` and ``blocks`` are as in ``solve``. The path ends in ``.mps`` or ``.lp``, and then
    perhaps in ``.gz``, ``.bz2`` or ``.xz``. No digit is lost, so the model's certificates verify
    against the file. A ``.dec`` file that this function did not write is never replaced.
    """
    path = Path(path)
    if extension(path) not in (".mps", ".lp"):
        raise InputError(f"cannot write {path}: its name must end in .mps, .lp, .mps.gz or .lp.gz")
    require_writable(path)
    inside, lp = take(model, blocks), extension(path) == ".lp"
    export = Export(inside.program, lp)
    text = "\n".join([*(lp_lines if lp else mps_lines)(export), ""])
    files = {path: packed(path, text.encode())}
    if _may_replace(dec := _dec_beside(path), inside):
        require_writable(dec)
        listing = dec_text(export.rows, _blocks(inside, export.halved))
        files[dec] = f"\\\\ {SIGNATURE}\n{listing}".encode()
    write_files(files)


def exported_dec(path: PathLike) -> Path | None:
    """The ``.dec`` file that ``write`` has left beside this one, if any."""
    dec = _dec_beside(Path(path))
    with suppress(InputError):
        if os.path.isfile(dec) and is_ours(read_text(dec)):
            return dec
    return None


def _dec_beside(path: Path) -> Path:
    return path.parent / f"{stem(path)}.dec"


def _blocks(inside: Inside, halved: list[int]) -> list[list[int]]:
    """Each block's rows in the file. A block without any cannot be stated."""
    height = inside.program.problem.height
    upper = {i: height + k for k, i in enumerate(halved)}
    blocks = [rows for rows in rows_by_block(inside.parts, height) if rows] or [[]]
    return [rows + [upper[i] for i in rows if i in upper] for rows in blocks]


def _may_replace(dec: Path, inside: Inside) -> bool:
    if not os.path.isfile(dec):
        return True
    try:
        if is_ours(read_text(dec)):
            return True
        stated = [rows.tolist() for rows in read_dec(dec, inside.program).values()]
    except InputError:
        stated = []
    own = inside.program.own_height  # helper rows find their blocks unlisted
    ours, theirs = (
        {frozenset(i for i in rows if i < own) for rows in blocks} - {frozenset()}
        for blocks in (_blocks(inside, []), stated)
    )
    if ours != theirs:
        log.warning("%s is left as it is, though it does not hold this model's blocks", dec)
    return False
