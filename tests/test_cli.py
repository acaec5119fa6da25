"""The command line: its output, files and exit codes."""

import json
import subprocess
import sys

import pytest

import lagdual as ld
from files import write_model
from lagdual import cli
from lagdual.demo import schedule


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    write_model(schedule(weeks=6, seed=1), tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lagdual.workers.lanes.exit_if_threads_remain", lambda code: None)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["lagdual", *line.split()])
        with pytest.raises(SystemExit) as exit_info:
            cli.main()
        return exit_info.value.code, *capsys.readouterr()

    return run


def test_solve_then_verify_then_resume(run, tmp_path):
    flags = "--max-iterations 2 --work-limit 100 --no-compiled --workers 1 --certificate c.json"
    code, out, err = run(f"solve plant.lp --dec plant.dec {flags} --json")
    early = json.loads(out)
    assert (code, early["status"]) == (0, "iteration_limit")
    assert (early["iterations"], early["blocks"]) == (2, 6)
    assert early["gap"] == pytest.approx((early["bound"] - early["objective"]) / early["objective"])
    assert "seconds" in err

    code, out, _ = run("verify c.json plant.lp --dec plant.dec --json")
    assert (code, json.loads(out)["valid"], json.loads(out)["bound"]) == (0, True, early["bound"])

    flags = "--resume c.json --certificate c.json --solution x.sol --stream log --json"
    final = json.loads(run(f"solve plant.lp --dec plant.dec {flags}")[1])
    records = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert (final["status"], len(records)) == ("optimal", final["iterations"])
    assert max(record["bound"] for record in records) <= early["bound"]
    assert (
        (tmp_path / "x.sol").read_text().startswith(f"# Objective value = {final['objective']:g}")
    )

    raised = json.loads((tmp_path / "c.json").read_text())
    (tmp_path / "c.json").write_text(json.dumps(raised | {"bound": raised["bound"] - 5}))
    code, out, _ = run("verify c.json plant.lp")
    assert code == 1
    assert "rejected" in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve absent.lp", "absent.lp"),
        ("solve plant.lp --dec plant.lp", "line"),
        ("solve plant.lp --dual m0", "at least 1"),
        ("solve plant.lp --dual best", "no dual 'best'"),
        ("solve plant.lp --method newton", "no method"),
        ("solve plant.lp --backend cplex", "Installed backends: highs"),
        ("solve plant.lp --time-limit -1", "time limit"),
        ("solve plant.lp --time-limit nan", "time limit"),
        ("solve plant.lp --gap -1", "gap"),
        ("solve plant.lp --workers 0", "workers"),
        ("solve plant.lp --workers two", "--workers"),
        ("solve plant.lp --option nonsense=1", "nonsense"),
        ("solve plant.lp --certificate no/such/folder.json", "cannot write"),
        ("solve plant.lp --solution plant.lp", "named twice"),
        ("solve plant.lp --dec plant.dec --dual sda", "m2"),
        ("verify plant.dec plant.lp", "no certificate"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(run, line, cause):
    code, out, err = run(line)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err


def test_inspect_describes_and_writes_the_blocks(run):
    facts = json.loads(run("inspect plant.lp --write-dec found.dec --json")[1])
    assert (facts["shape"], facts["zero_gap"], facts["guarantee"]["kind"]) == (
        "path",
        True,
        "packing",
    )
    assert len(ld.read("plant.lp", dec="found.dec").blocks) == facts["blocks"]
    assert "promised" in run("inspect plant.lp --dec plant.dec")[1]


def test_the_demo_shows_the_classical_dual_stalling(capsys):
    classical, m2 = ld.demo()
    assert (classical.status, m2.status) == ("converged", "optimal")
    assert classical.bound > m2.bound
    assert "M-2" in capsys.readouterr().out


def test_a_callback_sees_the_history_and_can_stop_the_run():
    seen = []
    result = ld.solve(schedule(6, 1), callback=lambda record: seen.append(record) or len(seen) == 2)
    assert (result.status, list(result.history)) == ("interrupted", seen)


def test_help_loads_no_numerical_library():
    code = "import sys, lagdual.cli; print([m for m in ('numpy', 'pulp') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
