"""Imports run one way."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import lagdual
import lagdual_backends

# Each may import only from those before it.
LAYERS = """errors clock libraries model structure intake formats workers certificate methods run
lagrangian nodes scenarios duals partner branching heuristics explain summary report result
driver solve proof dropin inspection demo cli __main__"""
DUALS = "lagrangian nodes scenarios duals methods"


@cache
def import_graph():
    """Each module's imports, also those inside functions or made only for type checkers."""
    files = {}
    for package in (lagdual, lagdual_backends):
        root = Path(package.__file__).parent
        for path in root.rglob("*.py"):
            parts = path.relative_to(root.parent).with_suffix("").parts
            files[parts[:-1] if parts[-1] == "__init__" else parts] = path, parts[:-1]
    graph = {module: set() for module in files}
    for module, (path, home) in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                base = home[: len(home) + 1 - node.level] if node.level else ()
                base += tuple(node.module.split(".")) if node.module else ()
                named = [(*base, alias.name) for alias in node.names]
                graph[module].update(name if name in files else base for name in named)
            elif isinstance(node, ast.Import):
                graph[module].update(tuple(alias.name.split(".")) for alias in node.names)
    return {module: needs & files.keys() for module, needs in graph.items()}


def test_backends_know_nothing_of_lagdual():
    pairs = {(module[0], other[0]) for module, needs in import_graph().items() for other in needs}
    assert ("lagdual_backends", "lagdual") not in pairs


def test_layers_import_only_from_below():
    rank = LAYERS.split().index
    pairs = {
        (module[1], other[1])
        for module, needs in import_graph().items()
        for other in needs
        if module[0] == other[0] == "lagdual" and len(module) > 1 and len(other) > 1
    }
    assert {(a, b) for a, b in pairs if rank(b) > rank(a)} == set()


def test_there_are_no_circles():
    graph = import_graph()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_the_tree_does_not_know_which_dual_it_holds():
    used = {
        other[1:]
        for module, needs in import_graph().items()
        for other in needs
        if module[1:2] == ("branching",) and other[1:2] in [(name,) for name in DUALS.split()]
    }
    assert used == {("nodes", "interface"), ("lagrangian", "search")}


def test_subsolvers_do_not_know_each_other():
    homes = {"duals", "partner", "branching", "heuristics"}
    pairs = {
        (module[1], other[1])
        for module, needs in import_graph().items()
        for other in needs
        if homes & set(module[1:2]) and homes & set(other[1:2])
    }
    assert pairs == {(home, home) for home in homes}


def test_only_the_clock_and_the_backends_read_the_time():
    root = Path(lagdual.__file__).parent
    imports = re.compile(r"^\s*(from|import) time\b", re.M)
    readers = [path for path in root.rglob("*.py") if imports.search(path.read_text("utf-8"))]
    assert readers == [root / "clock.py"]
