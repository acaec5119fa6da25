"""The user's choice of solver and workers, and the pool that comes of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from lagdual_backends import Backend, Problem
from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs import Highs

from ..clock import Clock
from ..errors import InputError
from ..model.part import Part
from .blas import one_thread
from .cluster import connected
from .cores import cores
from .crew import Crew
from .pool import Pool
from .solvers import Solvers

_LARGEST_SEED = 2_000_000_000
"""That Gurobi takes."""


@dataclass(frozen=True)
class Resources:
    backend: str | Backend | None
    options: Mapping[str, Any] | None
    compiled: bool
    workers: int | None
    scheduler: Any
    seed: int = 0

    def __post_init__(self) -> None:
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and self.workers > 0
        ):
            raise InputError(f"workers must be a whole number of at least 1, not {self.workers!r}")
        if not (isinstance(self.seed, Integral) and 0 <= self.seed <= _LARGEST_SEED):
            raise InputError(
                f"the seed must be a whole number from 0 to {_LARGEST_SEED}, not {self.seed!r}"
            )

    @cached_property
    def local_cores(self) -> int:
        return min(self.workers or cores(), cores())

    @cached_property
    def cores(self) -> int:
        """How many tasks may run at a time, unless a cluster brings more workers."""
        return self.workers or cores()

    @property
    def shared(self) -> bool:
        """Whether the cores are this machine's, which the runs of one process divide."""
        return self.workers is None and self.scheduler is None

    def solvers(self, problems: Sequence[Problem]) -> Solvers:
        return Solvers(self.backend, self.options, self.compiled, problems, self.seed)

    @contextmanager
    def open(
        self, parts: Sequence[Part], problems: Sequence[Problem], sign: float, clock: Clock
    ) -> Iterator[tuple[Pool, Solvers]]:
        solvers = self.solvers(problems)
        jobs = [solvers.block(*block, sign) for block in zip(parts, problems, strict=True)]
        with ExitStack() as stack:
            stack.enter_context(one_thread())
            cluster = None
            if self.scheduler is not None:
                cluster = stack.enter_context(connected(self.scheduler, clock.remaining))
            cargo = solvers.backend, [part.solver for part in parts if part.solver]
            # A user's function may not expect to be called from two threads at once.
            ours = isinstance(solvers.backend, Highs | Gurobi)  # others may not share a process
            crew = Crew(self.workers, cluster, cargo, not cargo[1], ours, clock.counting)
            pool = Pool(jobs, crew, clock)
            stack.callback(pool.close)
            yield pool, solvers
