"""The built wheel, used from outside the checkout."""

import os
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"]))
    zipfile.ZipFile(wheel).extractall(folder / "site")
    # Files in the way of the cache folders make the install read-only even for root.
    for package in (folder / "site").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (folder / "blocked").touch()
    return folder


def run(installed, code, cache):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(installed / "site"), "XDG_CACHE_HOME": str(installed / cache)}
    check = f"\nimport schedtest_gym; assert schedtest_gym.__file__.startswith({str(installed)!r})"
    done = subprocess.run(
        [sys.executable, "-c", code + check],
        cwd=installed,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_environment_loads_no_baselines_and_needs_no_writable_folder(installed):
    code = """
import sys, gymnasium
print(gymnasium.make("schedtest_gym:SchedTest-v0").reset()[0][0])
assert "baselines" not in sys.modules
"""
    assert run(installed, code, cache="blocked") == "1.0\n"


def test_a_read_only_install_solves_trains_and_reports_and_caches_its_kernels_elsewhere(installed):
    code = """
from baselines.cli import app
import sys
app(["solve", "triage"], standalone_mode=False)
heavy = {"torch", "matplotlib", "pandas", "distributed", "minari", "scipy.optimize"}
assert not heavy & set(sys.modules)
sys.modules["torch"] = sys.modules["stable_baselines3"] = None  # as with no extras
app("train two-point --algo fast-ppo --steps 2000 --out run".split(), standalone_mode=False)
app(["evaluate", "run", "--html", "run.html"], standalone_mode=False)
"""
    printed = run(installed, code, cache="cache")
    assert "4,107.23" in printed and "Regret of fast-ppo" in printed
    assert sys.platform != "linux" or any((installed / "cache").rglob("*step_all*.nbi"))


def test_disabling_the_compiler_is_named(installed, monkeypatch):
    code = """
import gymnasium
try:
    gymnasium.make("schedtest_gym:SchedTest-v0").reset()
except ValueError as error:
    print(error)
"""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert "NUMBA_DISABLE_JIT is set" in run(installed, code, cache="blocked")


@pytest.mark.parametrize(
    ("name", "too_old", "oldest"),
    [
        ("tensorboard", "2.17.0", "2.17.1"),  # it fails with NumPy 2
        ("python-calamine", "0.11.0", "0.12.0"),  # it cannot be asked for merged cells
        ("torch", "2.5.1", "2.6.0"),  # it can run code while it reads only weights
    ],
)
def test_the_wheel_allows_no_version_that_is_known_to_fail(installed, name, too_old, oldest):
    (wheel,) = metadata.distributions(path=[str(installed / "site")])
    ranges = [each.specifier for each in map(Requirement, wheel.requires) if each.name == name]
    assert ranges and all(too_old not in each and oldest in each for each in ranges)
