"""Starting from a given solution."""

import numpy as np
import pytest

import lagdual as ld
from library_models import LIBRARIES, InLinopy, InPulp, InPyomo, random_plan

BRIEF = {"workers": 1, "compiled": False, "dual": "classical", "max_iterations": 1}
PLAN = {"a.on": 1, "a.make": 4, "b.on": 1, "b.make": 3}


def lines():
    """A line makes 2 to 5 if it is on, and the two make 7. The optimum is 5 + 2, at 29."""
    settings = {"row_upper": 0, "upper": [1, 9], "integer": [1, 0], "variables": ["on", "make"]}
    blocks = [
        ld.Block([10, price], [[-5, 1], [2, -1]], name=name, **settings)
        for name, price in (("a", 1), ("b", 2))
    ]
    return ld.Model(blocks, links=[ld.Link({"a.make": 1, "b.make": 1}, 7, 7, "demand")])


def notes(model, start):
    result = ld.solve(model, start=start, **BRIEF)
    return [note.removeprefix("start: ") for note in result.notes if note.startswith("start: ")]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (PLAN, ["feasible, with objective 30"]),
        (PLAN | {"a.on": 0.99999}, ["feasible, with objective 30"]),
        ({"b.make": 4, "a.on": None}, ["completed, with objective 31"]),
        (PLAN | {"b.make": 4}, ["it breaks row 'demand'", "repaired, with objective 29"]),
        (PLAN | {"b.on": 0}, ["it breaks row 'b.r0'", "repaired, with objective 29"]),
        (PLAN | {"b.on": 2}, ["it breaks the bounds of 'b.on'", "repaired, with objective 30"]),
        (PLAN | {"b.on": 0.5}, ["the integrality of 'b.on'", "repaired, with objective 30"]),
        ({"a.on": 0}, ["it breaks row", "repaired, with objective 29"]),
        (PLAN | {"c.on": 1}, ["passed over 1 of its names, which the model lacks", "feasible"]),
        ({"c.on": 1}, ["like 'c.on'", "no values for this model"]),
    ],
)
def test_a_start_is_checked_completed_and_repaired(start, expected, caplog):
    found = notes(lines(), start)
    assert len(found) == len(expected)
    assert all(part in note for part, note in zip(expected, found, strict=True))
    assert [record.getMessage() for record in caplog.records][: len(found) - 1] == [
        f"start: {note}" for note in found[:-1]
    ]


def test_a_start_is_kept_however_short_the_run():
    assert ld.solve(lines(), start=PLAN, time_limit=1e-6, workers=1).objective == 30


def test_a_result_or_its_file_is_a_start(tmp_path):
    result = ld.solve(lines(), start=PLAN, solution=tmp_path / "plan.sol", **BRIEF)
    expected = [f"feasible, with objective {result.objective:.10g}"]
    assert notes(lines(), result) == notes(lines(), tmp_path / "plan.sol") == expected


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (PLAN | {"a.on": "yes"}, "'a.on' is 'yes'"),
        (PLAN | {"a.on": np.inf}, "'a.on' is inf"),
        ({3: 1}, "variables or their names"),
        ([1, 4, 1, 3], "not a list"),
        (True, "this model has none"),
        ("nowhere.sol", "nowhere.sol"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(ld.InputError, match=message):
        ld.solve(lines(), start=start)


@pytest.mark.parametrize("build", LIBRARIES)
def test_a_librarys_own_values_are_a_start(build):
    built = build(random_plan(0))
    model = ld.decompose(built.model, lambda row: "all")
    assert "no values" in notes(model, True)[0]
    result = ld.solve(model, workers=1, compiled=False)
    result.write_back()
    assert notes(model, True) == [f"feasible, with objective {result.objective:.10g}"]
    if build is InLinopy:  # its variables are no keys, and its solution is a mapping already
        assert notes(model, built.model.solution)[0].startswith("feasible")
        return
    values = zip(built.x, built.values(), strict=True)
    by_variable = built.pyo.ComponentMap(values) if build is InPyomo else dict(values)
    assert notes(model, by_variable)[0].endswith(f"with objective {result.objective:.10g}")


def test_a_start_needs_no_helper_values_and_may_break_a_set():
    model = ld.decompose(InPulp(random_plan(0, sets=True)).model, lambda row: "all")
    solution = ld.solve(model, workers=1, compiled=False).solution
    assert notes(model, solution)[0].startswith("feasible")
    assert notes(model, {"v1": 1, "v2": 1})[0] == "it breaks the SOS1 'set0'"


def test_arrays_of_values_are_spelled_out():
    linopy, pandas = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model = linopy.Model()
    x = model.add_variables(0, 5, [pandas.Index(["a", "b"], name="line")], name="x")
    model.add_objective(x.sum())
    start = {"x": pandas.Series({"b": 2.0, "a": 1.0})}
    assert notes(model, start) == ["feasible, with objective 3"]
