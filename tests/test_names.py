"""Names explain themselves, and mean one thing."""

import ast
from collections import Counter

from tests.support import ROOT

FILLERS = {"one", "own", "each"}
SOURCE = [*(ROOT / "stream").rglob("*.py"), *(ROOT / "agents").glob("*.py")]


def nodes():
    for path in {path.resolve() for path in SOURCE}:
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())))


def test_no_two_classes_share_a_name():
    names = Counter(node.name.lstrip("_") for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert len(names) > 300
    assert [name for name, count in names.items() if count > 1] == []


def test_a_loop_variable_names_the_thing():
    loops = ((path, node) for path, node in nodes() if type(node) in (ast.For, ast.comprehension))
    variables = [(path, name) for path, loop in loops for name in ast.walk(loop.target)]
    assert [
        f"{path}:{name.lineno}" for path, name in variables if getattr(name, "id", "") in FILLERS
    ] == []
