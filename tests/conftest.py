import os
import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def highs_by_default(monkeypatch):
    monkeypatch.setenv("LAGDUAL_BACKEND", "highs")


@pytest.fixture
def threads_only(monkeypatch):
    """As in a frozen program, which can start no Python."""
    monkeypatch.setattr(sys, "frozen", True, raising=False)


@pytest.fixture
def instances():
    """The public instances, which are not ours to ship."""
    if not (folder := os.environ.get("LAGDUAL_INSTANCES")):
        pytest.skip("set LAGDUAL_INSTANCES to the folder of public instances")
    return Path(folder)
