"""What a report is about."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lagdual_backends.problem import Array

from ..run.account import Entry
from ..structure.layout import Layout
from ..summary import Iteration


class Subject(NamedTuple):
    status: str
    sense: str
    message: str
    notes: Sequence[str]
    facts: Mapping[str, str]
    history: Sequence[Iteration]
    layout: Layout
    block_seconds: Array
    account: Sequence[Entry]
    verdict: str
