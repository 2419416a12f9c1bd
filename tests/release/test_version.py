"""An operator must be able to tell the working tree from each release."""

import ast
import tomllib

from tests.support.processes import ROOT


def version_in(folder):
    """From the source, since `--version` gives that of whatever was last installed."""
    project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
    if "version" in project:
        return project["version"]
    module = ast.parse((folder / "stream/__init__.py").read_text("utf-8"))
    [version] = (
        ast.literal_eval(statement.value)
        for statement in module.body
        if ast.unparse(statement).startswith("__version__")
    )
    return version


def test_the_version_differs_from_the_releases(code):
    assert version_in(ROOT) != version_in(code)
