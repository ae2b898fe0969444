import sys
from importlib import import_module

import pytest

INIT = """
from schedtest_gym.base.aliases import keep_importable

MOVED = {"new": "old", "": "gone", "new.m": "gone.both", "new.deep.n": "gone.both"}
keep_importable(__name__, MOVED, {"Former": "C"})
"""


@pytest.fixture
def sample(tmp_path, monkeypatch):
    (tmp_path / "sample/new/deep").mkdir(parents=True)
    files = {"__init__": INIT, "new/__init__": "", "new/deep/__init__": ""}
    for name, code in (files | {"new/m": "class C: ...", "new/deep/n": "class D: ..."}).items():
        (tmp_path / f"sample/{name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", sys.meta_path.copy())
    yield import_module("sample")
    for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
        del sys.modules[name]


@pytest.mark.parametrize("order", [("old", "new"), ("new", "old")])
def test_a_renamed_folders_modules_are_loaded_once(sample, order):
    for module in ("m", "deep.n"):
        first, second = (import_module(f"sample.{folder}.{module}") for folder in order)
        assert first is second and first.__name__ == f"sample.new.{module}"
    assert sample.old.m.Former is sample.old.m.C is sample.new.m.C


def test_a_module_that_was_split_has_the_names_of_each_part(sample):
    assert (sample.gone.both.C, sample.gone.both.D) == (sample.new.m.C, sample.new.deep.n.D)


@pytest.mark.parametrize("name", ["absent", "old.absent", "gone.absent", "old.m.absent"])
def test_a_path_that_never_was_does_not_import(sample, name):
    with pytest.raises(ModuleNotFoundError):
        import_module(f"sample.{name}")
    assert not hasattr(sample, "absent")
