"""The diagrams of one process: which blocks get one, when, and at what cost.

The first of a kind is built on a thread while other solvers answer. Once diagrams have worked
for a kind, the next is built on the spot as soon as that is cheaper than going without. Failed
attempts may use only a small share of the time that the blocks' solves have taken.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b
from time import sleep
from typing import ClassVar
from weakref import WeakValueDictionary, finalize

import numpy as np

from ..clock import counting, cpu_time, now, shared
from ..problem import Problem
from .entry import Entry, Kind
from .kernels import DIAGRAMS
from .loading import LOAD_SECONDS

MAX_BYTES = 384 << 20
"""For all diagrams of a process."""
_FAILURE_SHARE = 0.03
_FIRST_ALLOWANCE = 0.02
"""Seconds that may be lost before the share amounts to anything."""
_LOADED_ALLOWANCE = 0.15
"""The same, once numba has been loaded, which took several times as long."""
_URGED_ALLOWANCE = 1.0
"""The same, once a caller has promised many solves."""
_TICK, _REST = 0.02, 0.25
"""Seconds between looks at whether patience has ended, and at whether the allowance has grown."""
_LONGEST_SOLVE = 3600.0
"""Seconds. The clock of a thread that was told to stop says far more."""
_FEW_ENTRIES = 10_000
"""Up to this many blocks are remembered after their sessions have gone."""


class Library:
    def __init__(self) -> None:
        self.stop = np.zeros(1, dtype=bool)
        self._entries: dict[bytes, Entry] = {}
        self._kinds: dict[tuple[int, ...], Kind] = defaultdict(Kind)
        self._waiting: dict[Entry, None] = {}
        self._bytes, self._crowded = 0, _FEW_ENTRIES
        self._lock = threading.RLock()
        self._building = threading.Lock()
        self._thread: threading.Thread | None = None
        self._patience = 0.0
        self._allowance = _FIRST_ALLOWANCE
        self._lost = {False: 0.0, True: 0.0}  # on first attempts, and on later ones
        self._solving = 0.0
        self._since: dict[object, float] = {}
        """When each of the solves that are running began."""
        self.waited = 0.0
        """Seconds that the backend has had for packings, before their kernels were loaded."""

    @property
    def seconds(self) -> float:
        """Spent on solves without a diagram, those that are running included."""
        with self._lock:
            return self._solving + sum(max(now() - since, 0.0) for since in self._since.values())

    def entry(self, problem: Problem, user: object) -> Entry:
        """The one entry of all blocks with these rows and bounds."""
        a = problem.matrix
        digest = blake2b(repr((a.shape, sorted(problem.semi.items()))).encode())
        sides = (problem.row_lower, problem.row_upper, problem.lower, problem.upper)
        for array in (a.indptr, a.indices, a.data, *sides, problem.integer):
            digest.update(np.asarray(array, dtype=float).tobytes())
        kind = problem.width.bit_length(), int(a.nnz).bit_length(), bool(problem.integer.all())
        with self._lock:
            if len(self._entries) > self._crowded:
                self._entries = {k: e for k, e in self._entries.items() if e.users or e.diagram}
                self._crowded = max(self._crowded, 2 * len(self._entries))
            entry = self._entries.setdefault(digest.digest(), Entry(problem, self._kinds[kind]))
            entry.users.add(user)
            return entry

    def offer(self, entry: Entry, patience: float, seconds: float) -> None:
        """A solve with this time limit is due. Build its diagram now, or later, or never."""
        if entry.open and not entry.follows:
            self._queue(entry, patience)
        elif entry.open and entry.worthwhile(seconds) and self._affordable(entry):
            self._attempt(entry, wait=False)

    def awaits(self, entry: Entry) -> bool:
        """Whether the first attempt for this block's kind is to come, and worth waiting for."""
        return not counting() and entry.awaits_first and self._screen(entry) and entry.awaits_first

    @contextmanager
    def going_without(self, entry: Entry) -> Iterator[None]:
        with self._lock:
            self._since[key := object()] = now()
        try:
            yield
        finally:
            with self._lock:
                seconds = min(now() - self._since.pop(key), _LONGEST_SOLVE)
                self._solving += seconds
                entry.solved(seconds)

    def hurry(self, entry: Entry, seconds: float) -> None:
        """Build now, as many solves are coming. What is left after this time goes on behind."""
        deadline = now() + seconds
        with self._lock:
            self._allowance = max(self._allowance, _URGED_ALLOWANCE)
        entry.urgent = True
        while entry.open and now() + entry.risk < deadline and self._affordable(entry):
            if self._screen(entry) and DIAGRAMS.wait(deadline - now()):
                self._attempt(entry, wait=True)
            elif DIAGRAMS.compiling or not DIAGRAMS.loading:
                break
        if entry.open:
            self._queue(entry, 0.0)

    def close(self) -> None:
        self.stop[0] = True

    def _queue(self, entry: Entry, patience: float) -> None:
        if counting():  # each solve then builds for itself what it can afford
            return
        with self._lock:
            self._waiting[entry], self._patience = None, patience
            if self._thread is None:
                self._thread = threading.Thread(
                    target=self._work, name="lagdual-build", daemon=True
                )
                self._thread.start()

    def _work(self) -> None:
        while not self.stop[0]:
            with self._lock:
                began, entry = cpu_time(), self._next()
                self._lost[False] += cpu_time() - began
                if not self._waiting:
                    self._thread = None
                    return
            if entry is None:
                sleep(_TICK if self.seconds < self._patience else _REST)
            elif self._screen(entry):
                if DIAGRAMS.wait(_TICK):
                    self._attempt(entry, wait=True)
                elif not DIAGRAMS.loading and not DIAGRAMS.ready:
                    entry.refuse()

    def _next(self) -> Entry | None:
        """New blocks, and more work on the hardest, get equal parts of the allowance."""
        if self.seconds < self._patience and not DIAGRAMS.ready:
            return None
        self._waiting = {e: None for e in self._waiting if e.open and (e.urgent or not e.follows)}
        new = (e for e in self._waiting if not e.failed_work and self._affordable(e))
        first = next(new, None)
        again = max(self._waiting, key=lambda e: e.failed_work, default=None)
        if again is None or not again.failed_work:
            return first
        if first is not None and self._lost[False] <= self._lost[True]:
            return first
        return again if self._affordable(again) else None

    def _affordable(self, entry: Entry) -> bool:
        risk = entry.risk + LOAD_SECONDS * (entry.doubtful and not (counting() or DIAGRAMS.started))
        return sum(self._lost.values()) + risk <= self._allowance + _FAILURE_SHARE * self.seconds

    def _screen(self, entry: Entry) -> bool:
        """Whether numba is worth loading for this block."""
        with self._building:
            began = cpu_time()
            if entry.open and not entry.screen():
                self._lost[False] += cpu_time() - began
        return entry.open and self._affordable(entry)

    def _attempt(self, entry: Entry, wait: bool) -> None:
        if not self._building.acquire(blocking=wait):
            return
        try:
            if not entry.open:
                return
            self._allowance = max(self._allowance, _LOADED_ALLOWANCE)
            began, again = cpu_time(), entry.failed_work > 0
            try:
                diagram = entry.attempt(self.stop)
            except MemoryError:
                diagram = None
                entry.refuse()
            seconds = cpu_time() - began
            if diagram is not None and self._make_room(diagram.bytes):
                entry.keep(diagram, seconds)
                self._allowance += seconds  # diagrams pay here, so harder ones deserve a try
            else:
                entry.fail(for_good=diagram is not None)
                self._lost[again] += seconds
        finally:
            self._building.release()

    def _make_room(self, needed: int) -> bool:
        """Drop diagrams of blocks that have moved to another process, if that is what it takes."""
        with self._lock:
            for key, entry in (
                list(self._entries.items()) if self._bytes + needed > MAX_BYTES else ()
            ):
                if (
                    entry.diagram is not None
                    and not entry.users
                    and self._bytes + needed > MAX_BYTES
                ):
                    self._bytes -= entry.diagram.bytes
                    del self._entries[key]
            fits = self._bytes + needed <= MAX_BYTES
            self._bytes += needed * fits
            return fits


class Lease:
    """Sessions hold this. When the last of them goes, building stops and the diagrams are freed."""

    _current: ClassVar[WeakValueDictionary[None, Lease]] = WeakValueDictionary()
    _lock = threading.Lock()

    def __init__(self) -> None:
        self.library = Library()
        finalize(self, self.library.close)

    @classmethod
    def shared(cls) -> Lease:
        with cls._lock:
            return shared(cls._current, None, cls)
