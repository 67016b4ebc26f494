"""The rules of docs/architecture.md that neither the compiler nor the import rules can hold."""

import ast
from pathlib import Path

import pytest

from gnc.guidance.strategies import STRATEGIES
from gnc.navigation.record import NAVIGATION
from gnc.safety.monitor import VERDICT
from gnc.status import Strategy

ROOT = Path(__file__).resolve().parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in ("gnc", "hil", "sim")
    for path in sorted((ROOT / package).rglob("*.py"))
}
WRITING_CALLS = {"store", "store6", "clear", "fill", "place", "copy_pair", "add_outer", "factor"}
"""Helpers that change their first argument."""
NAMES = {strategy.name for strategy in STRATEGIES}
OTHER_WORDS = {"coast", "law"}
"""They are also a kind of leg, and a key."""


def written(tree):
    """For all that is assigned to or changed, the names along its path: `a.b[0]` gives a and b."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in WRITING_CALLS:
            node = node.args[0]
        elif isinstance(node, ast.Name) or not isinstance(getattr(node, "ctx", None), ast.Store):
            continue
        names = []
        while isinstance(node, ast.Attribute | ast.Subscript):
            key = getattr(getattr(node, "slice", None), "value", None)
            names.append(getattr(node, "attr", key))
            node = node.value
        yield [getattr(node, "id", None), *reversed(names)]


def writers(matches, package=""):
    return {
        name
        for name, tree in SOURCES.items()
        if name.startswith(package) and any(map(matches, written(tree)))
    }


def test_one_file_changes_the_mode():
    assert writers(lambda path: path[-1] == "mode") == {"gnc/executive/modes.py"}


def test_only_the_monitor_writes_its_verdict():
    assert writers(lambda path: "verdict" in path, "gnc") == {"gnc/safety/monitor.py"}
    assert writers(lambda path: path[-1] == VERDICT.names[0]) == {"gnc/safety/monitor.py"}


def test_only_navigation_writes_the_estimate():
    found = writers(lambda path: {"estimate", "nav", "navigation"} & set(path), "gnc")
    assert {name.rpartition("/")[0] for name in found} == {"gnc/navigation"}
    assert writers(lambda path: path[0] == "estimate" and path[-1] in NAVIGATION.names) == set()


def tells_strategies_apart(tree):
    """Whether a strategy is compared with anything, or its name is a case or a dictionary's key."""

    def is_strategy(node):
        text = ast.unparse(node).replace("'", "").removesuffix("]")
        return text.endswith((".strategy", "[strategy", "strategy.name")) or "Strategy." in text

    def is_name(node):
        return any(
            getattr(inner, "value", None) in NAMES - OTHER_WORDS for inner in constants(node)
        )

    def constants(node):
        return [inner for inner in ast.walk(node) if isinstance(inner, ast.Constant)]

    for node in ast.walk(tree):
        sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
        literal = any(isinstance(s, ast.Constant | ast.Tuple | ast.Set | ast.List) for s in sides)
        if any(map(is_name, sides)) or (literal and any(map(is_strategy, sides))):
            return True
        if any("Strategy." in ast.unparse(side) for side in sides):
            return True
        if isinstance(node, ast.MatchValue) and is_name(node):
            return True
        if isinstance(node, ast.Dict) and any(key and is_name(key) for key in node.keys):
            return True
    return False


def test_nothing_tests_a_strategys_name():
    found = [name for name, tree in SOURCES.items() if tells_strategies_apart(tree)]
    # The benchmarks' rows are named after what they time.
    allowed = ("gnc/guidance/strategies/", "sim/bench/")
    assert [name for name in found if not name.startswith(allowed)] == []


@pytest.mark.parametrize(
    "line",
    [
        "p.strategy == 3",
        "p['strategy'] in (1, 2)",
        "kind != Strategy.DRIFT",
        "scenario.guidance.strategy == 'coast'",
        "name in ('drift', 'other')",
        "{'optimal': 1}[name]",
    ],
)
def test_control_such_a_test_is_caught(line):
    assert tells_strategies_apart(ast.parse(line))


def test_the_released_strategies_keep_their_numbers_on_the_wire():
    assert [s.name.upper() for s in STRATEGIES[: len(Strategy)]] == [s.name for s in Strategy]


def test_the_tests_mirror_the_packages():
    folders = {
        path.parent.relative_to(ROOT / "tests")
        for package in ("gnc", "hil", "sim")
        for path in (ROOT / "tests" / package).rglob("test_*.py")
    }
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []
