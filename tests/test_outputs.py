"""Files, logs and streams that fail, and claims that were not checked."""

import io
import os
import subprocess
import sys

import pytest

import lagdual as ld
from files import write_model
from lagdual import cli
from lagdual.certificate.reprove import OutOfTime
from lagdual.demo import schedule
from lagdual.workers import cores
from linked import machines


class Full(io.StringIO):
    def write(self, text):
        raise OSError(28, "No space left on device")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("log", [None, Full()])
def test_a_log_that_cannot_be_written_does_not_cost_the_run(log, monkeypatch):
    monkeypatch.setattr(sys, "stderr", log)
    assert ld.solve(schedule(3, 0), progress=True).status == "optimal"


@pytest.mark.parametrize("log", [io.StringIO(), Terminal()])
def test_progress_fits_80_columns_and_ends_with_the_account(log, monkeypatch):
    monkeypatch.setattr(sys, "stderr", log)
    block = ld.Block([-1234567.891234] * 2, [[2, 2]], row_upper=3, upper=1, integer=True)
    result = ld.solve(ld.Model([block, block]), progress=True, dual="classical")
    lines = log.getvalue().splitlines()
    table = [line for line in lines if "-2469135" in line and "\x1b" not in line]
    assert table and max(len(line) for line in table if line != result.verdict) < 80
    assert lines[-1] == result.verdict and lines[-2].startswith("idle")


@pytest.mark.parametrize("flag", ["--solution", "--certificate"])
def test_a_file_that_could_not_be_written_fails_the_command(flag, tmp_path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path, _ = write_model(schedule(3, 0), tmp_path)
    (file := tmp_path / "file").write_text("yesterday")
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("lagdual.workers.lanes.exit_if_threads_remain", lambda code: None)
    monkeypatch.setattr(sys, "argv", ["lagdual", "solve", str(path), flag, str(file), "--json"])
    with pytest.raises(SystemExit) as exit_info:
        cli.main()
    assert (exit_info.value.code, file.read_text()) == (1, "yesterday")
    assert "No space left" in capsys.readouterr().out


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output_gets_one_line(tmp_path):
    command = [sys.executable, "-m", "lagdual", "inspect", write_model(schedule(2, 0), tmp_path)[0]]
    with open("/dev/full", "w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert run.returncode == 1
    assert run.stderr == "lagdual: error: cannot write the output: No space left on device\n"


def test_a_bound_taken_on_trust_is_never_called_proved(monkeypatch):
    def too_slow(*_):
        raise OutOfTime

    model, optimum = machines(0)
    certificate = ld.solve(model, time_limit=float("inf")).certificate
    monkeypatch.setattr("lagdual.driver.resume.prove", too_slow)
    with pytest.warns(RuntimeWarning, match="no time to verify"):
        result = ld.solve(model, resume=certificate, time_limit=60)
    assert (result.status, result.objective) == ("time_limit", optimum)
    assert "proved" not in result.message and "run verify" in result.message


def test_the_tightest_quota_of_nested_groups_limits_the_cores(tmp_path, monkeypatch):
    (inner := tmp_path / "outer" / "inner").mkdir(parents=True)
    (inner / "cpu.max").write_text("max 100000\n")
    (inner.parent / "cpu.max").write_text("100000 100000\n")
    (tmp_path / "own").write_text("0::/outer/inner\n")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "own")
    assert cores.cores() == 1
