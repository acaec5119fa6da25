"""Far bounds, big Ms, round-off and solvers' options never give a false bound or status."""

import sys
from pathlib import Path

import numpy as np
import pytest

import lagdual as ld
from awkward import BACKENDS, failures
from awkward_models import KINDS, read

STORED = Path(__file__).with_name("certificates")
FALSE = {
    "loose": (256.875, "can cost less"),
    "side": (170, "can cost less"),
    "crossed": (6.7, "has a solution"),
    "fixed": (6, "has a solution"),
}
"""Models for which an earlier release proved something false, and their true optima."""


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_models_meet_their_exact_optima(kind):
    assert [found for seed in range(4) for found in failures(seed, kind)] == []


@pytest.mark.parametrize("backend", sorted(set(BACKENDS)))
@pytest.mark.parametrize("name", FALSE)
def test_an_earlier_false_certificate_is_rejected_and_the_optimum_proved(name, backend):
    model, (optimum, reason) = ld.read(STORED / "false" / f"{name}.lp"), FALSE[name]
    check = ld.verify(STORED / "false" / f"{name}.json", model, backend=backend, workers=1)
    assert not check.valid and reason in check.reason
    result = ld.solve(model, backend=backend, workers=1)
    assert result.status == "optimal"
    assert [result.bound, result.objective] == pytest.approx([optimum] * 2, rel=2e-6)
    assert ld.verify(result.certificate, model, backend=backend, workers=1).valid


def test_a_true_certificate_about_earlier_big_m_rows_stays_valid():
    model = ld.read(STORED / "far_m.lp")
    assert ld.verify(STORED / "far_m.json", model, workers=1).bound == pytest.approx(170)
    result = ld.solve(model, resume=STORED / "far_m.json", workers=1)
    assert result.bound == pytest.approx(170)


def test_maxsize_stands_for_no_bound():
    text = (STORED / "false" / "loose.lp").read_text().replace("1e15", str(sys.maxsize))
    assert ld.solve(read([text]), workers=1).objective == pytest.approx(256.875)


def test_a_big_m_buys_no_tolerance():
    rows = ["cap: flow + 1e12 on <= 1000000000005", "Bounds", "flow <= 900", "on = 1"]
    problem = read(["Maximize", "flow", "Subject To", *rows, "Generals", "on", "End"])
    fault = problem._inside.program.fault
    assert fault(np.array([5.0, 1])) is None
    assert fault(np.array([5.1, 1])) == "row 'cap'"


def test_no_bound_passes_the_ceiling():
    """Its optimum is 1,001,000, which the data do not suggest."""
    rows = ["a: z = 1 -> y >= 1000", "b: z = 0 -> y >= 1001", "c: z = 1 -> x - 1000 y >= 0"]
    rows += ["d: z = 0 -> x - 999 y >= 0"]
    model = read(["Minimize", "x + y", "Subject To", *rows, "Binaries", "z", "End"])
    with pytest.raises(ld.SolverError, match="needs an upper bound on 'y'") as raised:
        ld.solve(model, workers=1)
    result = raised.value.result
    assert result.status != "infeasible" and result.bound < 1e6
    assert ld.verify(result.certificate, model, workers=1).bound == result.bound
