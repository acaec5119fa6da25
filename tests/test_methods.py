"""The two solvers of the proximal step against each other."""

import numpy as np
import pytest

from lagdual.clock import Clock
from lagdual.methods import master
from lagdual.methods.cuts import CutModel, Cuts


@pytest.mark.parametrize("seed", range(3))
def test_the_dense_solver_finds_clarabels_step(seed, monkeypatch):
    random, blocks = np.random.default_rng(seed), []
    for i in random.permutation(5):
        blocks.append(cuts := Cuts(1, np.arange(max(6 * i - 6, 0), min(6 * i + 6, 24))))
        for _ in range(30):
            cuts.add(np.zeros(1), random.random(), random.integers(-1, 2, len(cuts.coordinates)))
    model = CutModel(blocks, np.zeros(24), np.zeros(24, bool), np.ones(24))
    sparse = master.Master(model, np.zeros(24), Clock()).proximal(2.0)
    monkeypatch.setattr(master, "_DENSE", 0)
    monkeypatch.setattr(master.Master, "_clarabel", None)
    dense = master.Master(model, np.zeros(24), Clock()).proximal(2.0)
    assert dense.gain == pytest.approx(sparse.gain, rel=1e-3)
    assert dense.y == pytest.approx(sparse.y, abs=1e-3)
