"""What has been proved of each case, what is still to be asked, and the tree that comes of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np

from . import check
from .cases import Case
from .check import Hint, Number, Prices
from .lp import bounds_of, matrix_of, row_weights
from .lp_tree import Outcome
from .provers import WHOLE, Answer, Job, Key
from .rationals import denominator, multipliers, repaired
from .restated import Restated, literals_hint

Goals = dict[Key, tuple[float, float]]


@dataclass
class _Record:
    sum: Hint = None
    constant: Number = -inf
    outcomes: dict[Key, Outcome] = field(default_factory=dict)
    asked: dict[Key, tuple[float, int]] = field(default_factory=dict)
    """The value and the effort of the last request."""

    def __getitem__(self, key: Key) -> Outcome:
        return self.outcomes.get(key, Outcome())


class Ledger:
    def __init__(self, restated: Restated, blocks: Sequence[Hint]) -> None:
        self._restated, self.blocks = restated, list(blocks)
        self._records: dict[Case, _Record] = {}
        self._first: dict[int, int] = {}
        """Each column's first holder."""
        self._held = [check.Block(restated.model, hint).columns for hint in blocks]
        for b in reversed(range(len(blocks))):
            self._first |= dict.fromkeys(self._held[b], b)
        self._is_whole = any(len(hint["rows"]) >= restated.height for hint in blocks)

    def job(self, case: Case, level: float, leaf: bool, effort: int) -> Job | None:
        """The claims of its sum that are not yet proved as far as ``level`` needs."""
        record = self._records.setdefault(case, _Record())
        if not case.pricing or not (leaf or case.fixing) or self._proves(case, leaf) >= level:
            return None
        if not (goals := self._still_open(record, self._goals(case, level, leaf), effort)):
            return None
        record.sum = record.sum or self._sum(case)
        return Job(
            case.changes, record.sum, case.fixing.literals if case.fixing else {}, goals, effort
        )

    def whole_job(self, case: Case, level: float, effort: int) -> Job | None:
        """For a leaf whose sum cannot reach ``level``: branch and bound on the whole model."""
        record, proved = self._records[case], self._proves(case, True)
        if proved >= level > -inf or (self._is_whole and case.total >= level and case.pricing):
            return None
        if case.total >= level and proved > -inf and self._has_hope(case, level, True):
            return None
        tolerance = self._restated.tolerance / 2
        goals = self._still_open(
            record, {WHOLE: (level if level > -inf else inf, tolerance)}, effort
        )
        return Job(case.changes, None, {}, goals, effort) if goals else None

    def record(self, case: Case, answer: Answer) -> None:
        record = self._records[case]
        if answer.constant is not None:
            record.constant = answer.constant
        for key, outcome in answer.outcomes.items():
            best = max(outcome, record[key], key=lambda o: o.value)
            record.outcomes[key] = best._replace(final=outcome.final)
        for b, hint in answer.blocks.items():
            self.blocks[b] = hint

    def needs_effort(self, case: Case, level: float, leaf: bool) -> bool:
        record = self._records.get(case)
        if not record or self._proves(case, leaf) >= level or not (leaf or case.fixing):
            return False
        whole = leaf and WHOLE in record.asked and not record[WHOLE].final
        return whole or self._has_hope(case, level, leaf)

    def tree(self, cases: Sequence[tuple[Case, bool]]) -> tuple[Number, list[Hint]]:
        """The best bound from these cases, given in preorder, and its nodes."""
        below: list[tuple[Number, list[Hint]]] = []
        for case, leaf in reversed(cases):
            value, nodes = self._proves(case, True), self._leaf(case)
            if not leaf:
                children = [below.pop() for _ in case.children]
                least = min(self._proves(case, False), *(child[0] for child in children))
                if least > value:
                    value, nodes = least, [self._inner(case)]
                    nodes += (node for child in children for node in child[1])
            if case.narrow:
                nodes[0]["narrow"] = case.narrow
            below.append((value, nodes))
        return below[0]

    def _leaf(self, case: Case) -> list[Hint]:
        record = self._records.get(case, _Record())
        if record[WHOLE].value > self._total(record):
            return [dict(record[WHOLE].hint[0]), *record[WHOLE].hint[1:]]
        return [{"sum": self._with_claims(record)} if record.sum else {}]

    def _inner(self, case: Case) -> Hint:
        node: Hint = {"split": case.split} if case.split else {"child": True}
        if case.fixing:
            record = self._records[case]
            fix = {"blocks": [record[b, True].hint for b in range(len(self.blocks))]}
            node["sum"] = self._with_claims(record) | {
                "fix": fix | literals_hint(case.fixing.literals)
            }
        return node

    def _with_claims(self, record: _Record) -> Hint:
        return record.sum | {"blocks": [record[b, False].hint for b in range(len(self.blocks))]}

    def _total(self, record: _Record, differing: int | None = None) -> Number:
        values = (record[b, b == differing].value for b in range(len(self.blocks)))
        return check.add([record.constant, *values])

    def _proves(self, case: Case, leaf: bool) -> Number:
        """For a leaf, of all its points. Otherwise, of those that its children leave out."""
        record = self._records.get(case, _Record())
        if not leaf:
            return min((self._total(record, b) for b in self._fixed_blocks(case)), default=inf)
        return (
            inf if check.is_empty(case.changes) else max(self._total(record), record[WHOLE].value)
        )

    def _fixed_blocks(self, case: Case) -> set[int]:
        return {self._first[j] for j in case.fixing.literals} if case.fixing else set()

    def _has_hope(self, case: Case, level: float, leaf: bool) -> bool:
        record, goals = self._records[case], self._goals(case, level, leaf) if case.pricing else {}
        return any(record[k].value < goal and not record[k].final for k, (goal, _) in goals.items())

    def _goals(self, case: Case, level: float, leaf: bool) -> Goals:
        """What the certificate claims beyond ``level`` is shared out, and need not be proved."""
        claims, total, tolerance = case.claims, case.total, self._restated.tolerance
        if total == inf:
            return {(list(claims).index(inf), False): (inf, tolerance)}
        fixed = () if leaf else self._fixed_blocks(case)
        reach = total
        if case.fixing and fixed:
            reach += min(case.fixing.claims[b] - claims[b] for b in fixed)
        slack = (
            reach - level if -inf < level <= reach < inf else abs(level - total) * (reach == inf)
        )
        slack = max(slack, tolerance / 2) if slack < inf else tolerance
        share = 0.9 * slack / len(claims)
        goals = {(b, False): (claim - share, share / 2) for b, claim in enumerate(claims)}
        for b in fixed:
            needed = claims[b] + level - total + share * (len(claims) - 1)
            goals[b, True] = needed + slack / 20, slack / 20
        return goals

    def _still_open(self, record: _Record, goals: Goals, effort: int) -> Goals:
        still = {}
        for key, (value, tolerance) in goals.items():
            before, spent = record.asked.get(key, (-inf, -1))
            hope = value > before or (effort > spent and not record[key].final)
            if spent < 0 or (record[key].value < value and hope):
                still[key], record.asked[key] = (value, tolerance), (value, effort)
        return still

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Of the rows' multipliers and of the columns' prices, and whether any column is wide."""
        model = self._restated.model
        bounds = bounds_of(model.box, range(len(model.box)))
        rows = row_weights(matrix_of(model.rows, range(len(model.box))), bounds)
        sizes = np.abs(bounds).max(axis=0, initial=1)
        return rows, 2 * np.minimum(sizes, 1e6), bool(sizes.max() >= 1e6)

    def _sum(self, case: Case) -> Hint:
        """The case's multipliers and shares as fractions."""
        assert case.pricing
        model, (given, prices) = self._restated.model, case.pricing()
        sides = {i: model.rows[i].lower if y > 0 else model.rows[i].upper for i, y in given.items()}
        given = {i: y for i, y in given.items() if abs(sides[i]) < inf}
        shares = [
            {j: share[j] for j in held if share.get(j) and self._first[j] != b}
            for b, (share, held) in enumerate(zip(prices, self._held, strict=True))
        ]
        of_rows, of_columns, wide = self._weights
        rows, y = np.array(list(given), dtype=int), np.array(list(given.values()))
        values = np.append(y, [price for share in shares for price in share.values()])
        weights = np.append(of_rows[rows], of_columns[[j for share in shares for j in share]])
        tolerance = self._restated.tolerance / 50
        hint = multipliers(rows, y, denominator(values, weights, tolerance))
        if wide:
            hint = repaired(
                model.rows, Prices(model.cost), model.box | case.changes, hint, tolerance
            )
        hint["shares"] = [
            [b, list(share), [round(price * hint["over"]) for price in share.values()]]
            for b, share in enumerate(shares)
            if share
        ]
        return hint
