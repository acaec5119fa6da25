"""A tree's certificate: true ones verify and resume, and altered ones are rejected."""

import base64
import random
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import lagdual as ld
from lagdual.branching import explorer
from lagdual.run import scheduler
from lagdual.workers.crew import Crew
from lagdual.workers.resources import Resources
from linked import linked, machines

SETTINGS = {"whole": False, "workers": 1, "backend": "highs"}
STORED = Path(__file__).with_name("certificates")


@cache
def grown(alike=False):
    """A model, and the certificate of a tree with splits and, unless ``alike``, fixings."""
    wanted = '"twins"' if alike else '"fixed"'
    for seed in range(200):
        model, optimum = machines(seed, jobs=11, alike=alike)
        if ld.solve(model, dual="classical", plain=True, **SETTINGS).bound > optimum + 1:
            certificate = ld.solve(model, plain=True, branch=True, **SETTINGS).certificate
            nodes = certificate.to_dict()["tree"]["nodes"]
            if len(nodes) > 4 and wanted in str(nodes).replace("'", '"'):
                return model, optimum, certificate
    raise AssertionError("no tree")


def numbers(text):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8").copy()


def text(values):
    return base64.b64encode(zlib.compress(np.array(values, "<f8").tobytes())).decode()


def reason(model, document, **settings):
    return ld.verify(ld.Certificate(document), model, workers=1, **settings).reason


@pytest.fixture
def tree():
    pytest.importorskip("numba")  # fixings come from the diagrams
    model, _, certificate = grown()
    document = certificate.to_dict()
    return model, document, document["tree"]["nodes"]


@pytest.mark.parametrize("compiled", [False, True])
def test_a_true_tree_verifies(tree, compiled):
    assert reason(*tree[:2], compiled=compiled) is None


def test_a_missing_leaf_is_rejected(tree):
    model, document, nodes = tree
    for k in [k for k, node in enumerate(nodes) if not node["children"]]:
        document["tree"]["nodes"] = nodes[:k] + nodes[k + 1 :]
        assert "lacks a leaf" in reason(model, document)


def test_a_split_with_one_side_is_rejected(tree):
    model, document, nodes = tree
    next(node for node in nodes if "split" in node)["children"] = 1
    assert "number of children" in reason(model, document)


@pytest.mark.parametrize(("side", "value"), [("below", -1), ("above", 2), ("above", 1.0000001)])
def test_a_hole_between_two_branches_is_rejected(tree, side, value):
    model, document, nodes = tree
    next(node for node in nodes if "split" in node)["split"][side] = value
    assert "leaves out" in reason(model, document)


@pytest.mark.parametrize("compiled", [False, True])
def test_an_unjustified_fixing_is_rejected(tree, compiled):
    model, document, nodes = tree
    fixed = next(node["fixed"] for node in nodes if "fixed" in node)
    fixed["zeros"], fixed["ones"] = fixed["ones"], fixed["zeros"]
    assert "the fixing at node" in reason(model, document, compiled=compiled)


def test_a_claim_moved_to_another_leaf_is_rejected(tree):
    model, document, nodes = tree
    leaves = [node for node in nodes if not node["children"] and "claims" in node]
    best = leaves[0].copy()
    for leaf in leaves:
        leaf.update(best)
    assert "says that block" in reason(model, document)


def test_twins_must_be_interchangeable_within_the_node(tree):
    model, document, nodes = tree
    split = next(node for node in nodes if "split" in node)["split"]
    machine, job = split["variable"][1:].split("_")
    split["twins"] = [f"x{(int(machine) + 1) % 3}_{job}"]
    assert "no twin" in reason(model, document)
    document["tree"]["symmetries"] = [[[f"x{m}_{j}" for j in range(11)] for m in range(3)]]
    assert "symmetry that the model does not have" in reason(model, document)

    model, _, certificate = grown(alike=True)
    document = certificate.to_dict()
    first = {"variable": "x0_0", "below": 0, "above": 1}
    second = {"variable": "x0_1", "below": 0, "above": 1, "twins": ["x1_1"]}
    leaves = [{"children": 0}] * 3
    document["tree"]["nodes"] = [*({"children": 2, "split": s} for s in (first, second)), *leaves]
    assert "no twin" in reason(model, document)


@pytest.mark.parametrize("damage", ["", "?", text([1.0]), text([np.nan] * 3), text([0] * 10**6)])
def test_damaged_numbers_are_rejected(tree, damage):
    model, document, nodes = tree
    next(node for node in nodes if "claims" in node)["claims"] = damage
    assert "node" in reason(model, document)


@pytest.mark.parametrize("seed", range(25))
def test_no_alteration_proves_a_false_bound(tree, seed):
    (model, document, nodes), r = tree, random.Random(seed)
    document.update(bound=float(grown()[1]) - 0.5, solution=None, objective=None)
    for node in nodes:
        way = r.choice(["raise", "raise", "infeasible", "scale", "direct", "swap", "fix"])
        if way == "direct":
            node["direct"] = -document["bound"]
        elif way == "swap":
            node.update(
                {k: v for k, v in r.choice(nodes).items() if k in ("claims", "multipliers")}
            )
        elif way == "fix" and node["children"] and "claims" in node:
            node["fixed"] = {
                "zeros": r.sample(range(33), 9),
                "ones": [],
                "claims": text([np.inf] * 3),
            }
        elif way == "scale" and "claims" in node:
            node["multipliers"] = text(numbers(node["multipliers"]) * r.choice([-1, 0, 1e9]))
        elif "claims" in node:
            node["claims"] = text(numbers(node["claims"]) + (0.2 if way == "raise" else np.inf))
    assert reason(model, document, compiled=seed % 2 == 0) is not None


def test_a_stopped_tree_verifies_and_is_grown_further(monkeypatch):
    model, optimum, _ = grown()
    monkeypatch.setattr(explorer, "_MAX_NODES", 1)
    monkeypatch.setattr(scheduler, "_TURN", 1e-3)
    settings = SETTINGS | {"plain": True, "branch": True}
    first = ld.solve(model, callback=lambda record: record.nodes >= 3, **settings)
    assert first.status == "interrupted"
    assert ld.verify(first.certificate, model, workers=1).bound == pytest.approx(first.bound)
    second = ld.solve(model, resume=first.certificate, **settings)
    assert (second.status, second.objective) == ("optimal", optimum)
    assert ld.verify(second.certificate, model, workers=1).valid
    old, new = (run.certificate.to_dict()["tree"]["nodes"] for run in (first, second))
    assert all(n["split"] in [m.get("split") for m in new] for n in old[:1])


@pytest.mark.parametrize("gap", [0.013, 0.05, 0.3])
def test_a_wide_gap_drops_no_case_that_the_bound_needs(gap):
    model, _ = linked(29, own=2)
    for resume in (None, ld.solve(model, **SETTINGS).certificate):
        result = ld.solve(model, gap=gap, resume=resume, **SETTINGS)
        assert ld.verify(result.certificate, model, workers=1).reason is None


def test_many_workers_keep_a_resumed_tree_s_leaves(monkeypatch):
    model, _ = linked(6)
    monkeypatch.setattr(explorer, "_MAX_NODES", 1)
    monkeypatch.setattr(scheduler, "_TURN", 1e-3)
    first = ld.solve(model, callback=lambda record: record.nodes >= 8, **SETTINGS)
    monkeypatch.setattr(Crew, "size", 24)
    monkeypatch.setattr(Resources, "cores", 24)
    second = ld.solve(model, resume=first.certificate, time_limit=np.inf, **SETTINGS)
    assert second.status == "optimal"
    assert ld.verify(second.certificate, model, workers=1).reason is None


def test_a_plain_tree_is_grown_further_on_tightened_rows(monkeypatch):
    draw, blocks = np.random.default_rng(0), []
    for i in range(3):
        rows = np.block([[np.eye(5), -1000 * np.eye(5)], [np.zeros(5), draw.integers(3, 9, 5)]])
        costs = np.append(draw.integers(1, 6, 5), draw.integers(20, 60, 5))
        kinds = {"upper": [1000] * 5 + [1] * 5, "integer": [False] * 5 + [True] * 5}
        names = [f"{letter}{i}{j}" for letter in "xz" for j in range(5)]
        blocks.append(ld.Block(costs, rows, row_upper=[0] * 5 + [11], variables=names, **kinds))
    links = [ld.Link({f"x{i}{j}": 1 for i in range(3)}, 10, 10) for j in range(5)]
    model = ld.Model(blocks, links=links)
    monkeypatch.setattr(explorer, "_MAX_NODES", 1)
    monkeypatch.setattr(scheduler, "_TURN", 1e-3)
    first = ld.solve(model, plain=True, branch=True, callback=lambda r: r.nodes >= 3, **SETTINGS)
    second = ld.solve(model, resume=first.certificate, callback=lambda r: r.nodes >= 1, **SETTINGS)
    assert {"tree", "tightening"} <= second.certificate.to_dict().keys()
    assert ld.verify(second.certificate, model, workers=1).reason is None


@pytest.mark.parametrize("name", ["tree", "twins"])
def test_stored_trees_still_verify(name):
    check = ld.verify(STORED / f"{name}.json", ld.read(STORED / f"{name}.lp"), workers=1)
    assert check.valid and check.bound == pytest.approx(check.objective, rel=1e-5)
