"""Checkable bounds and optimal solutions for mixed-integer programs made of blocks."""

from __future__ import annotations

import logging
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .dropin.hook import register_with_libraries as _register_with_libraries

if TYPE_CHECKING:
    from .certificate.certificate import Certificate as Certificate
    from .certificate.verify import Verification as Verification
    from .certificate.verify import verify as verify
    from .demo import demo as demo
    from .driver.background import Job as Job
    from .dropin.pulp_solver import PulpSolver as PulpSolver
    from .duals.auto import Auto as Auto
    from .duals.classical import Classical as Classical
    from .duals.dual import Dual as Dual
    from .duals.guarantees import Guarantee as Guarantee
    from .duals.guarantees import guarantee as guarantee
    from .duals.monomial import Monomial as Monomial
    from .duals.sda import SDA as SDA
    from .duals.vertex import Vertex as Vertex
    from .errors import CertificateError as CertificateError
    from .errors import InputError as InputError
    from .errors import LagdualError as LagdualError
    from .errors import SolverError as SolverError
    from .formats.read import read as read
    from .formats.write import write as write
    from .inspection import Inspection as Inspection
    from .inspection import inspect as inspect
    from .model.block import Block as Block
    from .model.block import BlockSolver as BlockSolver
    from .model.block import Link as Link
    from .model.model import Model as Model
    from .model.model import two_stage as two_stage
    from .proof.prove import ExactProof as ExactProof
    from .proof.prove import prove as prove
    from .result import Iteration as Iteration
    from .result import Result as Result
    from .solve import solve as solve
    from .solve import submit as submit
    from .structure.decompose import decompose as decompose

__version__ = "0.1.0"

# Loaded on first use, so that `lagdual --help` and a starting worker need not wait for SciPy.
_MODULES = {
    "certificate.certificate": "Certificate",
    "certificate.verify": "Verification verify",
    "demo": "demo",
    "driver.background": "Job",
    "dropin.pulp_solver": "PulpSolver",
    "duals.auto": "Auto",
    "duals.classical": "Classical",
    "duals.dual": "Dual",
    "duals.guarantees": "Guarantee guarantee",
    "duals.monomial": "Monomial",
    "duals.sda": "SDA",
    "duals.vertex": "Vertex",
    "errors": "CertificateError InputError LagdualError SolverError",
    "formats.read": "read",
    "formats.write": "write",
    "inspection": "Inspection inspect",
    "model.block": "Block BlockSolver Link",
    "model.model": "Model two_stage",
    "proof.prove": "ExactProof prove",
    "result": "Iteration Result",
    "solve": "solve submit",
    "structure.decompose": "decompose",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'lagdual' has no attribute {name!r}")
        return getattr(import_module(f"lagdual.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `solve` must not hide the function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted([*_HOMES, "__version__"])


sys.modules[__name__].__class__ = _Package
logging.getLogger(__name__).addHandler(logging.NullHandler())
_register_with_libraries()
