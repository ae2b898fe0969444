"""Every example in a docstring runs, and prints what it shows."""

import doctest
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
import schedtest_gym

ROOT = Path(__file__).parents[1]
PACKAGES = schedtest_gym, baselines
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in sorted((ROOT / package.__name__).rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.usefixtures("short_curve", "no_workers", "no_pictures")
@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    public = {each: getattr(package, each) for package in PACKAGES for each in package.__all__}
    result = doctest.testmod(import_module(name), extraglobs=public | {"gym": gym, "np": np})
    assert result.attempted and not result.failed
