"""A process with an empty cache leaves the compiling to one other, and picks the kernels up."""

import os
import signal
import subprocess
import sys
from time import sleep

import pytest

from lagdual_backends.compiled import compiler, loading

numba = pytest.importorskip("numba")

FIRST_RUN = """
from lagdual_backends.compiled import compiler, kernels

for group in kernels.DIVES, kernels.DIAGRAMS:
    assert not group.wait(600) and group.compiling
print(*(process.pid for process in compiler._started))
"""


def test_one_compiler_goes_on_after_the_run(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    (pid,) = subprocess.check_output([sys.executable, "-c", FIRST_RUN], env=environment).split()
    try:
        for _ in range(1200):
            if compiled := [*tmp_path.rglob("*.nbc")]:
                break
            sleep(0.05)
    finally:
        os.kill(int(pid), signal.SIGTERM)
    assert "diving" in str(compiled[0])


def test_kernels_are_picked_up_or_compiled_here_if_the_compiler_dies(monkeypatch):
    @numba.njit
    def one():
        return 1

    monkeypatch.setattr(loading, "_RETRY", 0)
    monkeypatch.setattr(compiler, "at_work", lambda first: True)
    group = loading.Kernels(lambda: one())
    assert not group.wait(600)
    assert group.loading
    assert not one.signatures
    monkeypatch.setattr(compiler, "at_work", lambda first: False)
    while not group.wait(1):
        assert group.loading or group.ready
    assert one.signatures


def test_no_second_compiler_is_started(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_started", [])
    with compiler.lock() as got:
        assert got
        assert compiler.at_work("")
    assert not compiler._started


def test_a_frozen_program_compiles_for_itself(threads_only):
    assert not compiler.at_work("")
