"""What is installed, and what a command loads."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from stream import __version__
from tests.support import ROOT, run_cli


def python(*arguments, cwd=ROOT):
    result = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A second one, of the files that the Dockerfile builds from."""
    folder, caches = tmp_path_factory.mktemp("checkout"), shutil.ignore_patterns("__pycache__")
    for name in ("stream", "agents"):
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=caches)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


def test_a_wheel_has_the_agents_and_no_top_level_package_but_stream(checkout, tmp_path):
    python("-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, checkout)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
    tops = {name.partition("/")[0] for name in names}
    assert tops == {"stream", f"wattledger-{__version__}.dist-info"}
    assert {f"stream/agents/{file.name}" for file in ROOT.glob("agents/*.py")} <= names


def test_a_checkout_runs_its_own_agents_whatever_is_installed(checkout):
    found = python("-c", "import stream.agents.guard as own; print(own.__file__)", cwd=checkout)
    assert (checkout / "agents" / "guard.py").samefile(found.strip())


def test_the_version_is_shown():
    assert run_cli("--version", status=0).stdout == f"wattledger, version {__version__}\n"


@pytest.mark.parametrize("command", ["bill", "convert", "inspect", "rates", "compare", "audit"])
def test_a_command_that_needs_no_broker_loads_no_kafka_client(command):
    source = (
        "import sys; from stream.cli.main import wattledger\n"
        f"assert wattledger.get_command(None, {command!r})\n"
        "print(*{'aiokafka', 'faust', 'rocksdict'} & sys.modules.keys())"
    )
    assert python("-c", source).strip() == ""
