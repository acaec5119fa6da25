"""Honest certificates are accepted, and no false one is."""

import ast
import json
import struct
from copy import deepcopy
from functools import cache
from hashlib import sha256
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import lagdual as ld
from brute import SHAPES, Case, Table, on_the_valid_side, random_case
from lagdual.certificate.reprove import OutOfTime

STORED = Path(__file__).parent / "certificates"
DUALS = ["classical", "m2", "m3", "v", "sda", "sda-updated", "auto"]


def solve(model, dual, **settings):
    return ld.solve(model, dual=dual, workers=1, compiled=False, **settings)


def verify(document, model):
    return ld.verify(ld.Certificate(document), model, workers=1)


def stored(name):
    """A document that was written as version 1, and its model. These files must never change."""
    stem = name.split("-")[0]
    model = ld.read(STORED / f"{stem}.lp", dec=STORED / f"{stem}.dec")
    return ld.Certificate.load(STORED / f"{name}.json").to_dict(), model


def linked(seed):
    """Integer blocks under linking rows and a row between copies, and the optimum or None."""
    random, sense = np.random.default_rng(seed), ("min", "max")[seed % 2]
    cost, own = random.integers(-9, 10, 6), random.integers(1, 4, (3, 2))
    link, need = random.integers(-1, 4, (2, 6)), random.integers(2, 9, 2)
    names = [f"x{j}" for j in range(6)]
    blocks = [
        ld.Block(
            cost[k : k + 2], [row], row_upper=5, upper=2, integer=True, variables=names[k : k + 2]
        )
        for k, row in zip((0, 2, 4), own, strict=True)
    ]
    links = [
        ld.Link(dict(zip(names, link[0].tolist(), strict=True)), lower=need[0]),
        ld.Link(dict(zip(names, link[1].tolist(), strict=True)), upper=need[1]),
        ld.Link({"x1": 2, "x2": -2}, lower=0, upper=0),
    ]
    x = np.array(list(product(range(3), repeat=6)))
    fits = ((x.reshape(-1, 3, 2) * own).sum(axis=2) <= 5).all(axis=1) & (x[:, 1] == x[:, 2])
    values = x[fits & (x @ link[0] >= need[0]) & (x @ link[1] <= need[1])] @ cost + 0.5
    optimum = (min if sense == "min" else max)(values, default=None)
    return ld.Model(blocks, links=links, sense=sense, constant=0.5), optimum


def assert_honest(result, model, optimum):
    check = verify(result.certificate.to_dict(), model)
    assert check.valid, check.reason
    assert check.infeasible == (result.status == "infeasible")
    assert check.bound == pytest.approx(result.bound, abs=1e-5)
    assert check.objective == result.objective
    if optimum is not None:
        assert not check.infeasible
        assert on_the_valid_side(check.bound, optimum, model.sense)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("dual", DUALS)
def test_a_run_stopped_anywhere_has_a_valid_certificate(dual, plain):
    random = np.random.default_rng([DUALS.index(dual), plain])
    for k in range(4):
        shape = "star" if "sda" in dual or k == 3 else SHAPES[k]
        case = random_case(shape, 2 * int(random.integers(500)) + k % 2, forbid=0.25)
        model, stop = case.model(), int(random.integers(1, 9))
        assert_honest(solve(model, dual, plain=plain, max_iterations=stop), model, case.optimum())


@pytest.mark.parametrize("seed", range(8))
def test_linking_rows_and_rows_between_copies(seed):
    model, optimum = linked(seed)
    result = solve(model, "classical", plain=seed % 3 == 0, max_iterations=1 + seed)
    assert_honest(result, model, optimum)


@pytest.mark.parametrize("dual", ["classical", "m2", "v", "sda"])
@pytest.mark.parametrize("second", [{(0, 1): 0, (1, 0): 0}, None])
def test_infeasibility_is_certified_and_resumed(dual, second):
    if second:
        tables = [Table(["a", "b"], {(0, 0): 0, (1, 1): 0}), Table(["a", "b"], second)]
        model = Case(tables, "max", 0).model()
    else:
        sides = {"upper": 1, "integer": True, "variables": ["a", "b"]}
        blocks = [ld.Block([1, 1], [[2, 2]], row_lower=k, row_upper=k, **sides) for k in (2, 3)]
        model = ld.Model(blocks, shared=["a", "b"])
    first = solve(model, dual, max_iterations=30)
    assert_honest(first, model, None)
    again = solve(model, "m2", resume=first.certificate)
    assert again.status == "infeasible"
    assert_honest(again, model, None)


def test_a_large_constant_does_not_spoil_a_certificate():
    case = random_case("star", 0)
    case.constant = 1e13
    assert verify(solve(case.model(), "v").certificate.to_dict(), case.model()).valid


def test_a_wide_first_stage_with_a_large_step_and_a_bound_of_zero(monkeypatch):
    monkeypatch.setattr("lagdual.structure.vertices.MAX_VERTICES", 1)
    blocks = [
        ld.Block([1000, 1000], [[1, 1]], row_upper=2, upper=1, integer=True, variables=["a", "b"])
    ] * 2
    model = ld.Model(blocks, shared=["a", "b"])
    document = solve(model, "sda").certificate.to_dict()
    document |= {"rule": "minimum", "first_stage": ["a", "b"], "vertices": [], "rounded": True}
    document["claims"] = [{"block": i, "bound": 0} for i in range(2)]
    assert verify(document, model).bound == 0


@cache
def honest(dual):
    if dual == "linked":
        (model, optimum), dual = linked(3), "classical"
    else:
        case = random_case("path" if dual == "m2" else "star", len(dual), forbid=0.25)
        model, optimum = case.model(), case.optimum()
    return solve(model, dual, max_iterations=12).certificate.to_dict(), model, optimum


def alter(document, random):
    """Change one thing, anywhere."""

    def pick(items):
        return items[random.integers(len(items))]

    keys = ["claims"] * 4 + ["blocks", "multipliers", "vertices", "first_stage", "equalities"]
    holder, key = document, pick([*keys, "rule", "rounded"])
    while isinstance(holder[key], list | dict) and holder[key] and random.random() < 0.85:
        holder = holder[key]
        key = pick(list(holder) if isinstance(holder, dict) else range(len(holder)))
    value = holder[key]
    if holder is not document and random.random() < 0.25:
        del holder[key]
    elif isinstance(value, bool):
        holder[key] = not value
    elif isinstance(value, int):
        holder[key] = pick([value + 1, value - 1, 0, 10**30])
    elif isinstance(value, float):
        holder[key] = pick(
            [value + 1, value + 30, -value, 1e14, -1e14, 1e299, -1e299, "infeasible"]
        )
    elif isinstance(value, str):
        holder[key] = pick([value[::-1], "sum", "minimum", "x0", "000", ""])
    elif isinstance(value, list):
        holder[key] = pick([[], value[1:], value + deepcopy(value[:1]), [*value, 0], value[::-1]])
    else:
        value.update(pick([{"fixed": 0}, {"excluded": [0]}, {"rows": [], "variables": []}]))


@pytest.mark.parametrize("dual", ["linked", "m2", "v", "sda"])
def test_no_altered_certificate_passes_the_optimum(dual):
    original, model, optimum = honest(dual)
    random, outcomes = np.random.default_rng(len(dual)), set()
    for k in range(60):
        document = deepcopy(original) | {"solution": None, "objective": None}
        beyond = float(optimum + (0.01 if model.sense == "min" else -0.01))
        document["bound"] = [beyond, beyond, None, document["bound"]][k % 4]
        for _ in range(random.integers(1, 3)):
            alter(document, random)
        try:
            check = verify(document, model)
        except ld.InputError:
            continue
        outcomes.add(check.valid)
        assert k % 4 == 3 if check.valid else check.reason
        assert on_the_valid_side(check.bound, optimum, model.sense)
    assert False in outcomes


def raised(document, by):
    document["bound"] += by if document["sense"] == "min" else -by
    document["solution"] = document["objective"] = None


def reason(document, model):
    check = verify(document, model)
    assert (check.valid, check.bound) == (False, None)
    return check.reason


@pytest.mark.parametrize("name", ["sum", "terms", "minimum-v", "minimum-sda"])
def test_named_rejections(name):
    original, model = stored(name)
    assert "another model" in reason(original, linked(0)[0])

    raised(document := deepcopy(original), 2)
    assert "its claims prove only" in reason(document, model)

    document = deepcopy(original)
    next(c for c in document["claims"] if c["bound"] != "infeasible")["bound"] += 100
    assert "it can cost less" in reason(document, model)

    document = deepcopy(original)
    for claim in document["claims"]:
        claim["prices"] = {name: price - 50 for name, price in claim.get("prices", {}).items()}
    assert any(part in reason(document, model) for part in ("do not add up", "can cost less"))

    document = deepcopy(original)
    document["blocks"].pop()
    assert "missing" in reason(document, model)
    document["claims"] = [c for c in document["claims"] if c["block"] < len(document["blocks"])]
    assert any(part in reason(document, model) for part in ("missing", "do not cancel"))

    document = deepcopy(original)
    document["solution"]["a"] = 2
    assert "solution is infeasible" in reason(document, model)
    assert "states the objective" in reason(original | {"objective": 99}, model)
    assert "its own solution" in reason(original | {"bound": None}, model)


def test_a_multiplier_needs_the_right_sign_and_a_merge_an_equality():
    document, model = stored("sum")
    row, value = document["multipliers"][0].values()
    assert "wrong sign" in reason(
        document | {"multipliers": [{"row": row, "value": -value}]}, model
    )
    assert "does not make them equal" in reason(document | {"equalities": [row]}, model)


def test_empty_blocks_buy_no_tolerance():
    document, model = stored("terms")
    raised(document, 3e-4)
    for i in range(2, 500):
        document["blocks"].append({"name": "", "rows": [], "variables": []})
        document["claims"].append({"block": i, "bound": 0})
    assert "prove only" in reason(document, model)


@pytest.mark.parametrize("size", [1e7, 1e10, 1e13, 3e14])
def test_huge_prices_hide_nothing(size):
    """The optimum is 0.1, but in floating point (size + 0.1) - size may be more."""
    block = ld.Block([0.05], [[1]], row_lower=1, upper=1, integer=True, variables=["a"])
    model = ld.Model([block, block], shared=["a"])
    document = solve(model, "classical", plain=True).certificate.to_dict()
    document |= {"bound": 0.2, "rounded": True, "solution": None, "objective": None}
    document["claims"] = [
        {"block": i, "bound": price, "prices": {"a": price}}
        for i, price in enumerate([size + 0.1, -size])
    ]
    assert reason(document, model)
    document["claims"][0] = {"block": 0, "bound": size + 0.2, "prices": {"a": size + 0.1}}
    assert reason(document, model)


def test_unreadable_files(tmp_path):
    document, model = stored("sum")
    text, path = json.dumps(document), tmp_path / "proof.json"
    damaged = [document | change for change in ({"claims": 3}, {"bound": np.nan}, {"version": 0})]
    cuts = [text[:n] for n in range(0, len(text), 37)]
    for content in [*cuts, *map(json.dumps, damaged), "[]", "[" * 100_000]:
        path.write_text(content)
        with pytest.raises(ld.InputError, match=r"proof\.json"):
            ld.verify(path, model)
    path.write_text(json.dumps({"format": document["format"], "version": 4}))
    with pytest.raises(ld.InputError, match="upgrade lagdual"):
        ld.verify(path, model)
    with pytest.raises(ld.InputError, match="not a dict"):
        ld.verify(document, model)


@pytest.mark.parametrize(
    ("claim", "where"),
    [
        ({"bound": 0}, "block"),
        ({"block": True, "bound": 0}, "block"),
        ({"block": 0, "bound": "high"}, "bound"),
        ({"block": 0, "bound": 0, "prices": {"a": None}}, "prices.a"),
        ({"block": 0, "bound": 0, "terms": [{"literals": {"a": 1.0}}]}, "terms[0].literals.a"),
    ],
)
def test_damage_is_located(claim, where):
    document, _ = stored("terms")
    document["claims"][1] = claim
    with pytest.raises(ld.InputError) as caught:
        ld.Certificate(document)
    assert f"claims[1].{where} is missing" in str(caught.value)


def test_a_solver_that_may_not_finish_is_an_error():
    document, model = stored("terms")
    with pytest.raises(ld.SolverError, match="keeps stopping"):
        ld.verify(ld.Certificate(document), model, workers=1, options={"mip_max_nodes": 0})


def test_the_fingerprint_follows_content_alone(tmp_path):
    document, _ = stored("sum")
    lines = (STORED / "sum.lp").read_text().splitlines()
    lines[1] = "\\ reordered\n gain: 2 r + 3 q + 4 p + 2 c + 2.0 b + 3 a + 7"
    lines[3:10] = [line.replace(":", "_renamed:") for line in lines[9:2:-1]]
    text, path = "\r\n".join(lines), tmp_path / "other.lp"
    dec = (STORED / "sum.dec").read_text().splitlines()
    (tmp_path / "other.dec").write_text("\n".join(w + "_renamed" * w.islower() for w in dec))

    def check(content):
        path.write_text(content)
        return verify(document, ld.read(path, dec=tmp_path / "other.dec"))

    assert check(text).valid
    for change in [("<= 6", "<= 7"), ("4 p", "5 p"), ("s <= 4", "s <= 5"), ("Maxi", "Mini")]:
        assert "another model" in check(text.replace(*change)).reason


def test_the_fingerprint_is_the_documented_one():
    def doubles(*values):
        return struct.pack(f">{len(values)}d", *values)

    data = (
        b"min" + struct.pack(">Q", 4) + b"".join(struct.pack(">Qc", 1, bytes([n])) for n in b"abpq")
    )
    data += doubles(0) + doubles(-0.5, 0, 1, 1) * 4
    rows = [doubles(3, -np.inf, 2, 0, 1, 1, 1, *last) for last in ((2, 1), (3, 2))]
    digest = sha256(data + b"".join(sorted(rows))).hexdigest()
    assert stored("terms")[0]["fingerprint"] == f"sha256:{digest}"


@pytest.mark.parametrize(
    ("name", "rule", "bound"),
    [
        ("sum", "sum", 17),
        ("terms", "sum", -1),
        ("minimum-v", "minimum", 10),
        ("minimum-sda", "minimum", 10),
    ],
)
def test_version_1_verifies_for_ever(name, rule, bound):
    document, model = stored(name)
    assert (document["version"], document["rule"]) == (1, rule)
    assert verify(document, model).bound == pytest.approx(bound, abs=1e-6)


@pytest.mark.parametrize(("seed", "duals"), list(enumerate(product(["m2", "v", "sda"], repeat=2))))
def test_resuming_never_loses_ground(seed, duals, tmp_path):
    case, path = random_case("star", seed, width=4, forbid=0.2), tmp_path / "proof.json"
    model = case.model()
    held = solve(model, duals[0], max_iterations=3 + seed % 4, certificate=path)
    result = solve(model, duals[1], max_iterations=2, plain=seed % 4 == 3, resume=path)
    assert all(on_the_valid_side(held.bound, r.bound, case.sense, 1e-12) for r in result.history)
    assert held.objective is None or on_the_valid_side(result.objective, held.objective, case.sense)
    assert_honest(result, model, case.optimum())


def test_resuming_refuses_a_false_certificate():
    document, model = stored("minimum-v")
    raised(document, 1)
    with pytest.raises(ld.CertificateError, match="cannot resume"):
        solve(model, "v", resume=ld.Certificate(document))


def test_resuming_without_time_to_verify_warns_and_still_adds_up(monkeypatch):
    def out_of_time(*arguments, **options):
        raise OutOfTime

    monkeypatch.setattr("lagdual.certificate.verify.reprove", out_of_time)
    document, model = stored("minimum-v")
    with pytest.warns(RuntimeWarning, match="no time to verify"):
        assert solve(model, "v", resume=ld.Certificate(document)).bound == document["bound"]
    raised(document, 1)
    with pytest.raises(ld.CertificateError, match="prove only"):
        solve(model, "v", resume=ld.Certificate(document))


def test_resuming_builds_only_on_what_was_proved():
    """Beside a large price, a claim's tolerance is wide enough to hide a false cost."""
    document, model = stored("minimum-v")
    document |= {"bound": -1e7, "solution": None, "objective": None, "vertices": []}
    document["claims"] = [
        {"block": 0, "bound": 0},
        {"block": 1, "bound": 0},
        {"block": 0, "bound": -4e6 + 3, "prices": {"a": -4e6}},
    ]
    result = solve(model, "v", resume=ld.Certificate(document))
    assert all(record.bound <= 10 for record in result.history)
    assert_honest(result, model, 10)


def test_the_verifier_imports_no_dual_and_no_method():
    root = Path(ld.__file__).parent
    seen, waiting = set(), list((root / "certificate").glob("*.py"))
    while waiting:
        seen.add(path := waiting.pop())
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                targets = [base, *(base / alias.name for alias in node.names)]
                assert not {"duals", "methods"} & set(targets[-1].relative_to(root).parts), path
                files = {target.with_suffix(".py") for target in targets} - seen
                waiting += [file for file in files if file.exists()]
    assert root / "workers" / "pool.py" in seen
