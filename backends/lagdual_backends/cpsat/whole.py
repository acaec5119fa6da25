"""CP-SAT on a whole model, trading solutions and bounds with its caller."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from ..clock import now
from ..problem import Array, Problem
from ..whole import Listener
from .client import Client
from .integral import Integral

_WORKERS = 8
"""With fewer, CP-SAT leaves out some of its best searches, however few the cores."""
_FIRST_RESTART = 2.0
"""It takes a solution only as it starts. So it starts again for a better one after this many
seconds, and then whenever the time has tripled."""


@dataclass(frozen=True, eq=False)
class CpSatSolve:
    """Its bounds count only where the model reaches it with no scaling or rounding at all."""

    problem: Problem
    cost: Array
    cores: int
    seed: int

    def run(self, listener: Listener) -> float:
        if (integral := Integral.of(self.problem)) is None:
            return -inf
        client = Client(self.cores)
        try:
            return self._search(client, integral, listener)
        finally:
            client.dispose()

    def _search(self, client: Client, integral: Integral, listener: Listener) -> float:
        cost, _, _ = integral.whole_cost(self.cost)
        proves = integral.exact and cost is self.cost
        began, patience, bound = now(), _FIRST_RESTART, -inf
        best, given = listener.suggestion(), False
        while True:
            task = integral.task(
                cost, integral.box, best, num_workers=_WORKERS, random_seed=self.seed
            )
            for kind, value in client.solve(task):
                if kind == "solution":
                    listener.found(value)
                x = value if kind == "solution" else listener.suggestion()
                if x is not None and (best is None or self.cost @ x < self.cost @ best):
                    best, given = x, kind != "solution"
                bound = max(bound, value) if kind == "bound" and proves else bound
                if not listener.proved(bound):
                    return bound
                if given and now() > began + patience:
                    client.stop()
            if value[0] in ("OPTIMAL", "INFEASIBLE"):
                return inf if proves and value[0] == "INFEASIBLE" else bound
            patience, given = 3 * (now() - began), False
