"""One self-contained HTML page about a run."""

from __future__ import annotations

from base64 import b64encode
from importlib.resources import files

from ..formats.output import PathLike, write_text
from ..summary import number
from . import require_extra, tables
from .plots import plot
from .subject import Subject

_MOST_LINES = 500
"""Of a conflict's rows, and of its bounds."""


def write_report(result: Subject, path: PathLike) -> None:
    require_extra()
    from jinja2 import Environment, StrictUndefined

    source = (files(__package__) / "page.html").read_text(encoding="utf-8")
    # Autoescaping keeps the names from the user's model as text.
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["number"] = number
    prices = result.prices()
    page = environment.from_string(source).render(
        result=result,
        program=result.model.program,
        layout=result.layout,
        conflict=result.conflict,
        most=_MOST_LINES,
        prices=prices,
        dearest=tables.dearest(result, prices) if prices else [],
        plan=None if result.x is None else tables.plan_by_block(result.model, result.x),
        seconds=max(sum(entry["seconds"] for entry in result.account), 1e-9),
        slowest=tables.slowest(result),
        block_seconds=result.block_seconds.sum(),
        picture=lambda kind: b64encode(plot(result, kind)._repr_png_()).decode(),
    )
    write_text(path, page)
