"""The priced bound must hold under any other sides of the linking rows: checked by enumeration."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import lagdual as ld
from lagdual.driver.pricing import Pricing

QUICK = {"workers": 1, "compiled": False}
TOPS = np.array([4, 1, 4, 1, 1, 1, 1, 1])
NAMES = ["make_a", "open_a", "make_b", "open_b", "own_a", "own_b", "flag", "other"]
GRID = np.array(list(product(*(range(top + 1) for top in TOPS))))
HELD = [[0, 1, 4, 6, 7], [2, 3, 5, 6, 7]]


class Case:
    """Two blocks with big Ms. The seed picks the sense, and what presolve can do with a link."""

    def __init__(self, seed):
        random, self.sign = np.random.default_rng(seed), 1 - 2 * (seed % 2)
        self.cost = np.array([-9, 7, -8, 5, 0, 0, -6, -5]) + random.integers(-3, 4, 8)
        planted = np.array([1, 1, 0, 0, 1, 1, 0, 1])
        self.rows = np.zeros((2, 2, 8))
        for b, held in enumerate(HELD):
            self.rows[b, 0, held[:2]] = 1, -1000
            self.rows[b, 1, held[1:]] = random.integers(-2, 4, 4)
        self.limits = np.array([[0, rows[1] @ planted + 2] for rows in self.rows])
        a = random.integers(0, 4, (4, 8)) * (random.random((4, 8)) < 0.7)
        at = a @ planted
        links = [
            (a[0], -np.inf, at[0] + 2),
            (a[1], at[1] - 1, np.inf),
            (a[2], at[2] - 1, at[2] + 2),
        ]
        links.append(
            [
                (a[3], at[3], at[3]),
                ([1, 0, 1, 0, 0, 0, 0, 0], -np.inf, 1),  # makes the Ms smaller
                ([0, 0, 0, 0, 1, -1, 0, 0], 0, 0),  # merges two variables
                ([0, 0, 0, 0, 0, 0, 1, 1], -np.inf, 1),  # goes into the blocks
                ([0, 0, 1, -500, 1, 0, 0, 0], -np.inf, 1),  # has an M of its own
            ][seed // 2 % 5]
        )
        self.a, self.low, self.high = (np.array(v, dtype=float) for v in zip(*links, strict=True))

    def model(self):
        blocks = []
        for rows, limits, held in zip(self.rows, self.limits, HELD, strict=True):
            cost, names = self.sign * self.cost[held] / [1, 1, 1, 2, 2], [NAMES[j] for j in held]
            settings = {"upper": TOPS[held], "integer": True, "variables": names}
            blocks.append(ld.Block(cost, rows[:, held], row_upper=limits, **settings))
        links = [
            ld.Link({n: v for n, v in zip(NAMES, row, strict=True) if v}, low, high, name=f"r{i}")
            for i, (row, low, high) in enumerate(zip(self.a, self.low, self.high, strict=True))
        ]
        sense = "min" if self.sign > 0 else "max"
        return ld.Model(blocks, shared=NAMES[6:], links=links, sense=sense, constant=3)

    def check(self, prices):
        """Each point is feasible for some sides, and is nearest to the promise at their ends."""
        assert list(prices) == ["r0", "r1", "r2", "r3"]
        points = GRID[(self.limits.ravel() >= GRID @ self.rows.reshape(4, 8).T).all(axis=1)]
        y, activity = self.sign * np.array(list(prices.values())), points @ self.a.T
        changes = activity - np.where(y > 0, self.low, np.where(y < 0, self.high, 0))
        promised = self.sign * (prices.bound - 3) + changes @ y
        assert np.isfinite(promised).all()
        assert (promised <= points @ self.cost + 1e-6).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_priced_bound_holds_for_all_sides(seed):
    case = Case(seed)
    settings = [{"branch": False}, {"dual": "m2"}, {"dual": "classical"}][seed % 3]
    settings |= {"whole": seed == 0, "max_iterations": 8}
    result = ld.solve(case.model(), **settings, **QUICK)
    case.check(result.prices)
    if at_hand := result._price(False):
        case.check(at_hand)
        assert case.sign * (result.prices.bound - at_hand.bound) >= 0


def shop(hours=10, big=6):
    """Two products, each with a set-up, on one press."""
    blocks = [
        ld.Block([profit, -2], [[1, -big]], row_upper=0, upper=[np.inf, 1], integer=[False, True],
                 variables=[f"make{k}", f"open{k}"])
        for k, profit in enumerate((5, 3))
    ]  # fmt: skip
    press = ld.Link({"make0": 1, "make1": 1}, upper=hours, name="press")
    return ld.Model(blocks, links=[press], sense="max")


def test_a_price_is_the_worth_of_one_more_unit(monkeypatch):
    monkeypatch.delattr(Pricing, "_afresh")  # the run's own proof serves
    result = ld.solve(shop(), dual="classical", **QUICK)
    assert dict(result.prices) == {"press": pytest.approx(3 - 2 / 6, abs=1e-3)}
    assert result.prices.bound == pytest.approx(28 + 4 * (3 - 2 / 6), abs=1e-2)
    assert pickle.loads(pickle.dumps(result)).prices.bound == result.prices.bound


def test_an_m_that_the_linking_row_made_smaller_is_not_used():
    result = pickle.loads(pickle.dumps(ld.solve(shop(big=1e4), **QUICK)))
    assert result.certificate.to_dict()["tightening"]
    promise = result.prices.bound + 990 * result.prices["press"]
    assert 5 * 1000 - 2 <= promise <= 5 * 1000 + 1


@pytest.mark.parametrize("seed", range(0, 15, 3))
def test_the_lp_alone_gives_prices(seed, monkeypatch):
    case = Case(seed)
    pricing = ld.solve(case.model(), dual="classical", max_iterations=4, **QUICK)._price.__self__
    monkeypatch.delattr(Pricing, "_afresh")
    case.check(replace(pricing, root=None, stepped=False, cut_short=False).prices(True))


@pytest.mark.parametrize("bounds", ["Bounds\n x <= 100\n y <= 100\n", ""])
def test_an_indicator_rows_m_owes_nothing_to_the_linking_row(bounds, tmp_path):
    (tmp_path / "m.lp").write_text(
        "Maximize\n 5 x + y - 20 z\nSubject To\n rule: z = 0 -> x <= 0\n own: y <= 1\n"
        f" press: x + y <= 10\n{bounds}Binaries\n z\nEnd\n"
    )
    result = ld.solve(ld.read(tmp_path / "m.lp"), blocks={"rule": "a", "own": "b"}, **QUICK)
    assert result.objective == pytest.approx(30)
    assert result.prices.bound >= 30 - 1e-6
    assert result.prices.bound + 90 * result.prices["press"] >= 480 - 1e-6


def test_a_maximums_bound_owes_nothing_to_the_linking_row(tmp_path):
    (tmp_path / "m.lp").write_text(
        "Maximize\n 5 top + y\nSubject To\n own: y <= 1\n more: top + x >= 0\n"
        " press: x + y <= 10\nBounds\n x <= 100\n"
        "General Constraints\n most: top = MAX ( x , 2 )\nEnd\n"
    )
    blocks = {"press": None, "own": "b"}
    result = ld.solve(ld.read(tmp_path / "m.lp"), blocks=lambda row: blocks.get(row, "a"), **QUICK)
    assert result.objective == pytest.approx(50)
    assert result.prices.bound + 90 * result.prices["press"] >= 500 - 1e-6


def test_prices_need_not_wait_for_the_blocks_to_be_found():
    pricing = ld.solve(shop(), dual="classical", **QUICK)._price.__self__
    early = replace(pricing, model=replace(pricing.model, parts=()), root=None, lp_duals=None)
    assert early.prices(False) is None
    assert early.prices(True)["press"] == pytest.approx(3 - 2 / 6, abs=1e-3)


def test_where_there_is_nothing_to_price():
    alone = ld.solve(ld.Model([ld.Block([1], lower=2)]), **QUICK)
    assert (dict(alone.prices), alone.prices.bound) == ({}, pytest.approx(2))
    assert ld.solve(shop(hours=-1), **QUICK).prices is None
