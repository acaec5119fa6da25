"""``solve`` and ``submit``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from types import SimpleNamespace
from typing import Any

from lagdual_backends import Backend

from .certificate.certificate import Certificate, as_certificate
from .clock import Clock
from .driver.background import Job
from .driver.limits import Limits
from .driver.loop import Loop
from .driver.recorder import Outputs
from .driver.setup import Plan
from .duals.dual import Dual
from .duals.names import as_dual
from .errors import InputError
from .formats.output import PathLike
from .heuristics.start_values import read_start
from .methods import METHODS
from .model.model import whole_of
from .result import Result
from .structure.decompose import decompose
from .summary import Iteration
from .workers.resources import Resources


def solve(
    model: Any,
    *,
    dual: Dual | str | None = None,
    method: str = "auto",
    plain: bool = False,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    gap: float = 1e-6,
    backend: str | Backend | None = None,
    options: Mapping[str, Any] | None = None,
    compiled: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    resume: Certificate | PathLike | None = None,
    solution: PathLike | None = None,
    certificate: PathLike | None = None,
    report: PathLike | None = None,
    stream: PathLike | None = None,
    callback: Callable[[Iteration], object] | None = None,
    progress: bool = False,
    whole: bool = True,
    branch: bool | None = None,
    blocks: Any = None,
    start: Any = None,
    seed: int = 0,
    work_limit: float | None = None,
) -> Result:
    """Prove a bound for ``model``, and look for a solution that meets it.

    Args:
        model: A ``Model``, or a model of Pyomo, gurobipy, linopy, highspy or PuLP.
        dual: A ``Dual``, or its name. The default, ``Auto``, picks by structure.
        method: How multipliers move: ``"proximal"``, ``"simplex"``, ``"level"``,
            ``"subgradient"``, or ``"auto"`` to pick by the model.
        plain: The dual as the paper defines it, without row sharing or rounding.
        time_limit: Seconds of wall time. Without one a run ends by itself, perhaps with a gap.
        gap: Stop once |objective − bound| / |objective| is this small.
        backend: ``"auto"``, ``"highs"``, ``"gurobi"``, ``"cbc"``, ``"scip"`` or
            ``"pulp:NAME"``. The default is the environment variable ``LAGDUAL_BACKEND``, or
            else ``"auto"``.
        options: The solver's own options.
        compiled: Use the ``fast`` extra's solvers on the blocks that they suit.
        workers: Processes; by default one for each core.
        scheduler: A Dask scheduler's address, or a ``Client``, to solve blocks there.
        resume: A certificate to continue from.
        solution, certificate, report: Files to write. The certificate is kept up to date.
        stream: A file for each ``Iteration`` as a line of JSON; ``"-"`` is standard output.
        callback: Gets each ``Iteration``, and stops the run by returning True.
        progress: Show the run on standard error.
        whole: Let ``Auto`` run the solver on the whole model too.
        branch: Branch where the dual leaves a gap. By default only ``Auto`` does.
        blocks: The blocks of a modelling library's model, as for ``decompose``.
        start: A solution to start from, whole or in part: values by name, a file, a ``Result``,
            or True for the model's own start values.
        seed: The run's only source of chance.
        work_limit: Counted work, in units of roughly a second of one core. With this and no
            time limit, a run repeats exactly.

    Ctrl-C and SIGTERM end the run, which then returns its best result so far.
    """
    return _loop(SimpleNamespace(**locals())).run()


def submit(model: Any, **options: Any) -> Job:
    """Start ``solve(model, **options)`` in the background, and return its ``Job``.

    The model is read, and the arguments are checked, before this returns.
    """
    arguments = signature(solve).bind(model, **options)
    arguments.apply_defaults()
    return Job(_loop(SimpleNamespace(**arguments.arguments)))


def _loop(given: SimpleNamespace) -> Loop:
    """``given`` has the arguments of ``solve``."""
    limits = Limits(given.time_limit, given.work_limit, given.max_iterations, given.gap)
    resources = Resources(
        given.backend, given.options, given.compiled, given.workers, given.scheduler, given.seed
    )
    clock = Clock(limits.time_limit, limits.work_limit, resources.cores)
    dual, model = as_dual(given.dual), decompose(given.model, given.blocks)
    if given.method not in METHODS:
        raise InputError(f"there is no method {given.method!r}: choose {', '.join(METHODS)}")
    outputs = Outputs(
        given.solution,
        given.certificate,
        given.report,
        given.stream,
        given.callback,
        given.progress,
    )
    fastest = dual._does_whatever_is_fastest and not given.plain
    plan = Plan(
        model,
        dual,
        METHODS[given.method],
        given.plain,
        whole=given.whole and fastest,
        branch=fastest if given.branch is None else given.branch,
        start=read_start(given.start, whole_of(model)),
        resources=resources,
    )
    resume = None if given.resume is None else as_certificate(given.resume)
    return Loop(plan, limits, outputs, clock, resume)
