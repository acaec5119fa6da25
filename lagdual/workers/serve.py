"""The worker's side: keep blocks loaded, and answer requests about them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lagdual_backends import Answer, Backend, BackendError, Problem, Request, Session, lifetime
from lagdual_backends.clock import now, spend
from lagdual_backends.compiled import kernels

from .memory import trim

_REQUEST_WORK = 2e-4
"""For what no solver counts."""

_sessions: dict[str, dict[int, Session]] = {}
_functions: dict[str, dict[int, Callable[[Any], Any]]] = {}


class Item(NamedTuple):
    block: int | None
    """None for a problem that is solved once and not kept."""
    load: tuple[Backend, Problem] | None
    """Sent only the first time."""
    request: Request
    time_limit: float
    """It stands for the request's own, so that items can share a request, which travels once."""
    brief: bool = False


@dataclass(frozen=True)
class Reply:
    answer: Any = None
    """An ``Answer``, or what a resident's function returned."""
    seconds: float = 0.0
    error: str | None = None
    unloaded: bool = False
    """The worker does not have this block, and needs it sent again."""


def serve(lane: str, items: Sequence[Item], dropped: Sequence[int], seconds: float) -> list[Reply]:
    """Answer ``items`` in order, for as many as ``seconds`` allows and at least the first."""
    deadline = now() + seconds
    sessions = _sessions.setdefault(lane, {})
    for block in dropped:
        sessions.pop(block, None)
    replies: list[Reply] = []
    for item in items:
        if replies and now() >= deadline:
            break
        replies.append(_answer(sessions, item, deadline))
        if item.block is None:
            trim(replies[-1].seconds)
    return replies


def prepare(groups: Sequence[int]) -> None:
    """Load what a new process will need, before it counts as started."""
    import lagdual_backends.highs  # noqa: F401

    kernels.preload(groups)


def serve_call(lane: str, key: int, resident: Any, argument: Any) -> list[Reply]:
    """Call the function kept under ``key``, which ``resident`` starts if it is given."""
    began, functions = now(), _functions.setdefault(lane, {})
    try:
        if resident is not None:
            functions[key] = resident.start()
        elif key not in functions:
            return [Reply(unloaded=True)]
        answer = functions[key](argument)
        trim(now() - began)
        return [Reply(answer, now() - began)]
    except Exception as error:
        return [_failed(error)]


def forget(lane: str) -> None:
    _sessions.pop(lane, None)
    _functions.pop(lane, None)


def farewell(lane: str) -> None:
    """For a worker in another process, which must give its licences back itself."""
    forget(lane)
    lifetime.release()


def in_brief(answer: Answer, request: Request) -> Answer:
    """An LP's status and bound, and its reduced costs in the order of ``request.fixed``."""
    costs = answer.reduced_costs
    costs = None if costs is None else costs[[j for j, _ in request.fixed]]
    return Answer(answer.status, answer.bound, reduced_costs=costs, solver=answer.solver)


def _answer(sessions: dict[int, Session], item: Item, deadline: float) -> Reply:
    began = now()
    spend(_REQUEST_WORK)
    try:
        if item.load is not None:
            backend, problem = item.load
            session = backend.load(problem)
        elif item.block in sessions:
            session = sessions[item.block]
        else:
            return Reply(unloaded=True)
        if item.block is not None:
            sessions[item.block] = session
        seconds = max(min(item.time_limit, deadline - began), 0.0)
        answer = session.solve(replace(item.request, time_limit=seconds))
        return Reply(in_brief(answer, item.request) if item.brief else answer, now() - began)
    except Exception as error:  # a user's function or a third party's backend may raise anything
        return _failed(error)


def _failed(error: Exception) -> Reply:
    known = isinstance(error, BackendError) and str(error)
    return Reply(error=known or f"{type(error).__name__}: {error}")
