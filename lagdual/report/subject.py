"""What a report is about."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from lagdual_backends.problem import Array

from ..explain.conflict import Conflict
from ..explain.prices import Prices
from ..model.inside import Inside
from ..run.account import Entry
from ..structure.layout import Layout
from ..summary import Iteration


class Subject(NamedTuple):
    model: Inside
    """With its blocks as the user has them, which ``layout`` may have changed."""
    layout: Layout
    status: str
    message: str
    verdict: str
    notes: Sequence[str]
    facts: Mapping[str, str]
    history: Sequence[Iteration]
    x: Array | None
    conflict: Conflict | None
    prices: Callable[[], Prices | None]
    account: Sequence[Entry]
    block_seconds: Array
