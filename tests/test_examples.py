"""Every example, at a small size."""

import asyncio
import csv
from importlib.util import find_spec
from pathlib import Path

import hierarchy
import own_solver
import pulp
import pytest
import run as benchmarks
import sda_worst_case
import service
import swap_solvers
import two_stage

import lagdual as ld


def test_the_hierarchy_falls_to_the_optimum_within_its_guarantees():
    ratios = hierarchy.main()
    assert ratios[0][0] > ratios[1][0] + 1e-3
    assert ratios[-1] == pytest.approx((1, 1))
    assert all(1 - 1e-6 <= ratio <= factor + 1e-6 for ratio, factor in ratios)


def test_two_stage_agrees_with_trying_every_first_stage():
    def expected_cost(choice):
        total = 0
        for name, (probability, demand) in two_stage.DEMAND.items():
            problem = two_stage.scenario(name, demand)
            for k, depot in enumerate(two_stage.OPENING):
                problem += problem.variablesDict()[f"open_{depot}"] == (choice >> k) & 1
            problem.solve(pulp.HiGHS(msg=False))
            total += probability * pulp.value(problem.objective)
        return total

    result = two_stage.main()
    assert (result.status, result.dual) == ("optimal", "v")
    assert result.objective == pytest.approx(min(map(expected_cost, range(8))))


def test_every_solver_gives_the_same_optimum():
    extra = {"gurobi": "gurobipy", "pulp:SCIP_PY": "pyscipopt"}
    backends = [None, "pulp:HiGHS", *(name for name in extra if find_spec(extra[name]))]
    outcomes = swap_solvers.main(backends)
    assert outcomes == [(pytest.approx(outcomes[0][0]), True)] * len(backends)


def test_the_service_streams_plans_and_plans_again(capsys):
    result = asyncio.run(service.main())
    before, after = capsys.readouterr().out.split("Order 7")
    assert result.status == "optimal" and "a plan for" in before
    assert f"a plan for {result.objective:g}," in after
    assert ld.verify(result.certificate, service.plant({7: 2}), compiled=True).valid


def test_ones_own_solver_gives_the_mip_solvers_bound():
    assert own_solver.main().bound == ld.solve(own_solver.assignment(own_solver=False)).bound


def test_sda_grows_exponentially_on_its_bad_instance_and_v_does_not():
    for n, (sda, v) in sda_worst_case.main(range(3, 8)).items():
        assert sda >= 2 ** (n - 2)
        assert v <= 3


def test_the_production_schedule_is_optimal_and_fits_its_lines(tmp_path):
    pytest.importorskip("matplotlib")
    import orders
    import plant
    import schedule

    orders.write_orders(tmp_path / "orders.csv", orders.generate(weeks=3, seed=1, per_week=4))
    wanted = orders.read_orders(tmp_path / "orders.csv")
    result, verified = schedule.run(wanted, 200, tmp_path)
    whole = plant.Plant(wanted).problem
    whole.solve(pulp.HiGHS(msg=False, gapRel=0))
    assert (result.status, verified) == ("optimal", True)
    assert result.objective == pytest.approx(pulp.value(whole.objective))
    rows = list(csv.DictReader((tmp_path / "schedule.csv").read_text().splitlines()))
    made = [row for row in rows if row["week"]]
    assert len(rows) == len(wanted) >= len(made) > 0
    assert all(int(row["start_hour"]) + int(row["hours"]) <= plant.WEEK_HOURS for row in made)
    assert (tmp_path / "gantt.png").read_bytes().startswith(b"\x89PNG")


def test_a_benchmark_on_generated_models(capsys):
    benchmarks.main(["proofs", "--quick", "--seeds", "1"])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [(row[0], row[2] == row[3]) for row in rows] == [
        ("| STAR-STAB", True),
        ("| PATH-STAB", True),
    ]


def test_a_benchmark_on_public_instances(capsys, instances):
    benchmarks.main(["tkp", "--quick", "--instances", str(instances)])
    assert capsys.readouterr().out.splitlines()[2].startswith("| U8 |")


def test_a_race(capsys, instances, tmp_path):
    flags = ["--quick", "--seconds=0.5", f"--keep={tmp_path}", "--solvers", "lagdual", "HiGHS"]
    benchmarks.main(["planning", f"--instances={instances}", *flags])
    out = capsys.readouterr().out
    assert "| roster_2 | 828 |" in out and "| our gap is wider |  |" in out
    assert len(list(tmp_path.iterdir())) == 2


def test_the_benchmark_of_replanning(capsys, instances):
    benchmarks.main(["replanning", "--quick", "--seconds=1", f"--instances={instances}"])
    assert capsys.readouterr().out.splitlines()[2].endswith("| repaired |")


def test_the_benchmark_of_reading(capsys, instances):
    benchmarks.main(["reading", "--quick", "--repeats=1", f"--instances={instances}"])
    assert capsys.readouterr().out.splitlines()[-1].startswith("| in all |")


def test_the_benchmark_against_a_checkout(capsys, instances):
    checkout = Path(__file__).parents[1]
    benchmarks.main(["earlier", "--quick", f"--instances={instances}", f"--against={checkout}"])
    name, *times, _ = capsys.readouterr().out.splitlines()[2].split(" | ")
    assert name == "| U8"
    assert all(time.endswith(" s") for time in times)
