"""The built wheel, used from outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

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


def test_the_environment_and_solve_load_nothing_heavy_and_need_no_writable_folder(installed):
    code = """
import sys, gymnasium, schedtest_gym
env = gymnasium.make("SchedTest-v0")
env.reset()
env.step(0)
assert "baselines" not in sys.modules
from baselines.cli import app
app(["solve", "triage"], standalone_mode=False)
assert not {"torch", "matplotlib", "pandas", "distributed", "minari"} & set(sys.modules)
"""
    assert "4,107.23" in run(installed, code, cache="blocked")


def test_a_read_only_install_trains_and_reports_and_caches_its_kernels_elsewhere(installed):
    code = """
from baselines.cli import app
app(["train", "triage", "--steps", "2000", "--out", "run"], standalone_mode=False)
app(["evaluate", "run", "--html", "run.html"], standalone_mode=False)
"""
    assert "Regret of ppo" in run(installed, code, cache="cache")
    assert sys.platform != "linux" or any((installed / "cache").rglob("*step_all*.nbi"))


def test_the_environment_never_imports_the_baselines():
    for path in (ROOT / "schedtest_gym").rglob("*.py"):
        assert "baselines" not in path.read_text()
