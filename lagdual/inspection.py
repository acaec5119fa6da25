"""``inspect``: what a model's blocks are, and what can be promised of them."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from textwrap import wrap
from typing import Any

from .driver.outlook import outlook
from .duals.auto import Auto
from .duals.guarantees import Guarantee, guarantee_of
from .formats import dec
from .formats.output import PathLike
from .intake import take
from .structure.layout import Layout

_LISTED = 8


@dataclass(frozen=True)
class Inspection:
    sense: str
    variables: int
    rows: int
    blocks: int
    origin: str
    """Where the blocks come from."""
    block_sizes: dict[str, tuple[int, int]]
    """Each block's variables and rows."""
    shared_variables: int
    shared_binaries: int
    linking_rows: int
    shape: str
    """Of the block tree: ``"path"``, ``"star"``, ``"tree"``, ``"forest"`` or ``"none"``."""
    tree: list[tuple[str, str, int]]
    """Each edge's two blocks, and how many variables they share."""
    zero_gap: bool
    obstacle: str | None
    """Why the dual alone may leave a gap, which ``Auto`` then closes by branching."""
    guarantee: Guarantee | None
    """For M-2."""
    dual: str
    """The one that ``Auto`` would run."""
    reason: str
    outlook: str = ""
    """Whether the blocks promise to help, and if not, why."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        sizes = [f"{name}: {n} variables, {m} rows" for name, (n, m) in self.block_sizes.items()]
        facts = {
            "model": [f"{self.sense}, {self.variables} variables, {self.rows} rows"],
            "blocks": [f"{self.blocks} ({self.origin})", *_first(sizes)],
            "shared": [f"{self.shared_variables} variables, {self.shared_binaries} of them binary"],
            "linking": [f"{self.linking_rows} rows"],
            "tree": [self.shape, *_first([f"{a} - {b}: {n} shared" for a, b, n in self.tree])],
            "zero gap": [
                "promised by the dual alone"
                if self.zero_gap
                else f"by branching, as {self.obstacle}"
            ],
            "guarantee": [
                str(self.guarantee or "none: it needs packing or covering blocks on a tree")
            ],
            "auto": [self.reason],
            "outlook": wrap(self.outlook, 66),
        }
        return "\n".join(f"{key:<11}" + f"\n{'':<13}".join(lines) for key, lines in facts.items())


def inspect(model: Any, *, blocks: Any = None, write_dec: PathLike | None = None) -> Inspection:
    """Describe a model's structure. ``write_dec`` saves its blocks in GCG's format."""
    inside = take(model, blocks)
    program, parts = inside.program, inside.parts
    if write_dec is not None:
        dec.write_dec(write_dec, program, parts)
    layout, auto = Layout.of(inside), Auto()
    names = [part.name for part in layout.parts]
    return Inspection(
        sense=program.sense,
        variables=program.problem.width,
        rows=program.problem.height,
        blocks=len(parts),
        origin=inside.origin,
        block_sizes={part.name: (len(part.columns), len(part.rows)) for part in parts},
        shared_variables=len(layout.shared),
        shared_binaries=int(layout.binary[layout.shared].sum()),
        linking_rows=len(layout.links),
        shape=layout.shape,
        tree=[(names[e.parent], names[e.child], len(e.columns)) for e in layout.edges],
        zero_gap=layout.obstacle is None,
        obstacle=layout.obstacle,
        guarantee=guarantee_of(layout, 2),
        dual=auto._choice(layout),
        reason=auto._plan(layout, plain=False),
        outlook=outlook(inside, layout),
    )


def _first(lines: list[str]) -> list[str]:
    rest = len(lines) - _LISTED
    return lines if rest <= 1 else [*lines[:_LISTED], f"... and {rest} more"]
