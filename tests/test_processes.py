"""Signals, deadlines and worker faults, with real processes."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from stab import stab

import faulty
import lagdual as ld
from files import write_model
from linked import machines

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def survivors(session):
    alive = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


@pytest.fixture
def start(tmp_path):
    """Start Python in a session of its own, which must be empty at the test's end."""
    started = []

    def start(*arguments):
        command = [sys.executable, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = os.environ | {"TMPDIR": str(tmp_path)}
        started.append(subprocess.Popen(command, start_new_session=True, env=environment, **pipes))
        return started[-1]

    yield start
    try:
        wait_until(lambda: not any(survivors(process.pid) for process in started), 20)
    finally:
        for process in started:
            for survivor in survivors(process.pid):
                with suppress(psutil.Error):
                    survivor.kill()


def outcome(process):
    out, err = process.communicate(timeout=120)
    assert "Traceback" not in err, err
    return json.loads(out)


def verified_bound(folder, model):
    verification = ld.verify(folder / "proof.json", model, compiled=True)
    assert verification.valid, verification.reason
    return verification.bound


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_command_leaves_a_certificate(number, start, tmp_path):
    path, dec = write_model(stab("path", seed=0, blocks=4), tmp_path)
    flags = ["--dec", dec, "--no-compiled", "--workers", 2, "--json"]
    process = start(
        "-m", "lagdual", "solve", path, "--certificate", tmp_path / "proof.json", *flags
    )
    wait_until(lambda: (tmp_path / "proof.json").exists() and len(survivors(process.pid)) >= 3)
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # as a terminal does
    if number == signal.SIGKILL:
        process.wait()
        assert verified_bound(tmp_path, ld.read(path)) > 0
    else:
        result = outcome(process)
        assert (process.returncode, result["status"]) == (128 + number, "interrupted")
        assert verified_bound(tmp_path, ld.read(path)) == result["bound"]


def test_an_interrupt_in_python_returns_the_result(start, tmp_path):
    process = start(faulty.__file__, tmp_path, "hang always")
    wait_until((tmp_path / "struck").exists)
    process.send_signal(signal.SIGINT)
    result = outcome(process)
    assert (process.returncode, result["status"], result["signal"]) == (0, "interrupted", 2)
    assert verified_bound(tmp_path, faulty.model()) == result["bound"]


@pytest.mark.parametrize("fault", ["die once", "hang once"])
def test_a_lost_worker_is_replaced(fault, start, tmp_path):
    result = outcome(start(faulty.__file__, tmp_path, fault))
    assert result["status"] == "optimal"
    assert len(list(tmp_path.glob("worker-*"))) > 1
    assert verified_bound(tmp_path, faulty.model()) == ld.solve(faulty.model()).objective


def test_a_block_that_keeps_failing_is_named_and_saved(start, tmp_path):
    result = outcome(start(faulty.__file__, tmp_path, "die always"))
    saved = re.fullmatch(r"block 'week 3' keeps failing: .* saved as (.*)", result["error"])[1]
    assert ld.solve(ld.read(saved)).status == "optimal"
    assert verified_bound(tmp_path, faulty.model()) == result["bound"]


def test_the_deadline_holds_when_a_block_overruns(start, tmp_path):
    result = outcome(start(faulty.__file__, tmp_path, "hang always", 6))
    assert result["status"] == "time_limit"
    assert verified_bound(tmp_path, faulty.model()) == result["bound"]


def test_a_script_needs_no_main_guard_and_prints_nothing(start, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import lagdual as ld, lagdual.workers.crew as crew\n"
        "from lagdual.demo import schedule\n"
        "crew._WORTH_PROCESSES = 0\n"
        "print(ld.solve(schedule(24, 1), workers=2, compiled=False).status)\n"
    )
    assert start(script).communicate(timeout=120) == ("optimal\n", "")


def test_a_failing_write_warns_and_keeps_the_last_good_file(tmp_path, monkeypatch):
    def fill_the_disk(record):
        monkeypatch.setattr(os, "fsync", full)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    with pytest.warns(RuntimeWarning, match="No space left"):
        result = ld.solve(
            faulty.model(), certificate=tmp_path / "proof.json", callback=fill_the_disk
        )
    assert result.status == "optimal"
    assert verified_bound(tmp_path, faulty.model()) == result.history[0].bound
    assert [path.name for path in tmp_path.iterdir()] == ["proof.json"]


@pytest.fixture
def hard(tmp_path):
    """Files of a model that neither side closes soon, and the flags to solve it."""
    path, dec = write_model(machines(0, count=12, jobs=150)[0], tmp_path)
    flags = ["--dec", dec, "--workers", 2, "--json", "--certificate", tmp_path / "proof.json"]
    return path, ["-m", "lagdual", "solve", path, *flags, "--gap", 0, "--no-compiled"]


def wait_for_partner(process):
    """Two workers and the partner."""

    def busy():
        with suppress(psutil.Error):
            return [p for p in survivors(process.pid) if "workers.process" in " ".join(p.cmdline())]
        return []

    wait_until(lambda: len(busy()) >= 3)
    return busy()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_ends_the_partner_too(number, hard, start, tmp_path):
    process = start(*hard[1], "--time-limit", "inf")
    wait_for_partner(process)
    os.kill(process.pid, number)
    if number == signal.SIGINT:
        result = outcome(process)
        assert result["status"] == "interrupted"
        assert "whole-model solver: highs" in result["notes"]
    process.wait()


def test_the_run_outlives_all_its_workers_and_keeps_its_deadline(hard, start):
    process = start(*hard[1], "--time-limit", 12)
    for worker in wait_for_partner(process):
        worker.kill()
    result = outcome(process)
    assert result["status"] == "time_limit" and result["bound"] >= result["objective"]
    assert any("whole-model solver was lost" in note for note in result["notes"])
