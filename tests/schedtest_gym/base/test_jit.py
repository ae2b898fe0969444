"""Compiling: when it is done anew, what is said of it, and what a later numba may break."""

import os
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from schedtest_gym.base import jit

ROOT = Path(__file__).parents[3]
KERNELS = """
from schedtest_gym.base.jit import inlined, kernel

@inlined
def inner(number):
    return 1 / number

@kernel
def first(number):
    return inner(number)

@kernel
def second(number):
    return inner(number) + 1
"""
# The package with nothing imported but what is asked for, which starts in half the time.
BARE_PACKAGE = f"""
package = sys.modules["schedtest_gym"] = type(sys)("schedtest_gym")
package.__path__ = [{str(ROOT / "schedtest_gym")!r}]
"""


@pytest.fixture
def python(tmp_path):
    """Runs some code after importing two small kernels, and gives what it printed."""
    (tmp_path / "small.py").write_text(KERNELS)

    def run(code, before="", package=BARE_PACKAGE):
        script = "import os, sys, numba", package, before, "from small import *", code
        done = subprocess.run(
            [sys.executable, "-c", "\n".join(script)],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_whatever_a_kernel_can_inline_is_watched_for_changes():
    graph = grimp.build_graph("schedtest_gym", "baselines", cache_dir=None)
    compiled = graph.find_modules_that_directly_import(jit.__name__)
    for module in compiled:
        text = (ROOT / f"{module.replace('.', '/')}.py").read_text()
        if "@kernel" in text or "@inlined" in text:
            packages = "schedtest_gym", "baselines.solvers"
            watched = tuple(f"{package}.{name}" for package in packages for name in jit.WATCHED)
            others = graph.find_modules_directly_imported_by(module) - {"schedtest_gym"}
            assert all(each.startswith(watched) for each in others), module
    assert len(compiled) > 10


@pytest.mark.parametrize("name", ["checks.py", "heuristic_kernels.py", "columns.py"])
def test_a_change_in_a_watched_file_changes_each_kernels_name(monkeypatch, name):
    folder, read = ROOT / "baselines/solvers/workload/prices", Path.read_bytes
    monkeypatch.setattr(jit, "_watched_sources", jit._watched_sources.__wrapped__)
    before = jit._digest.__wrapped__(folder)
    monkeypatch.setattr(Path, "read_bytes", lambda x: read(x) + b"#" * (x.name == name))
    assert jit._digest.__wrapped__(folder) != before


def test_a_terminal_is_told_once_and_only_while_there_is_compiling_to_do(python):
    terminal = "sys.stderr = type('T', (), {'isatty': lambda _: True, 'write': lambda _, x: "
    terminal += "sys.stdout.write(x), 'flush': lambda _: None})()"
    assert python("first(2); second(2)", terminal).stdout.count("is compiling") == 1
    done = python("first(2); second(2); sys.stderr = sys.__stderr__; first(2.0)", terminal)
    assert not done.stdout and not done.stderr


def test_compiling_a_batchs_own_kernel_leaves_the_collector_on(python):
    """That compilation nests in another."""
    code = """
import gc
import numpy as np
from schedtest_gym.base import jit

@jit.kernel
def total(numbers):
    return inner(len(numbers))

call = jit.Caller(batch=jit.WORTH_FIXING)
print([call(total, np.ones(4)) for _ in range(3)], gc.isenabled())
"""
    assert python(code).stdout == "[0.25, 0.25, 0.25] True\n"


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.ccallback; del numba.core.caching.FunctionCache",
        "from numba.core.cpu import CPUTargetOptions as C\n"
        "del next(each for each in C.__mro__ if '_nrt' in vars(each))._nrt",
        "numba.version_info = numba.version_info._replace(short=(9, 0))\n"
        "numba.core.compiler.Compiler = type('Changed', (), {})",
    ],
    ids=["a class", "an option", "the compiler"],
)
def test_a_numba_without_the_private_names_works_and_is_named(python, change):
    done = python("print(first(0), second(4))", change, package="")
    assert done.stdout == "inf 1.25\n" and done.stderr.count("cannot tune numba") == 1


def test_a_later_numba_that_still_has_them_is_tuned(python):
    done = python(
        "print(first(4))", "numba.version_info = numba.version_info._replace(short=(9, 0))"
    )
    assert (done.stdout, done.stderr) == ("0.25\n", "")


def test_a_damaged_or_unwritable_cache_is_named_and_survived(python, tmp_path):
    code, folder = "print(first(2), second(2), len(first.stats.cache_hits))", tmp_path / "cache"
    assert python(code).stdout == "0.5 1.5 0\n"
    next(folder.rglob("*second*.nbi")).write_bytes(b"cut short")
    (data := next(folder.rglob("*first*.nbc"))).write_bytes(b"")
    done = python(code)
    assert (done.stdout, done.stderr.count("Cannot read numba's cache")) == ("0.5 1.5 0\n", 2)
    done = python(code)  # it has mended itself
    assert (done.stdout, done.stderr) == ("0.5 1.5 1\n", "")
    # The index is lost, and then a new one is written but its data is not.
    next(folder.rglob("*first*.nbi")).write_bytes(b"damaged")
    failing = "from numba.core.caching import IndexDataCacheFile as F; F._save_data = None"
    done = python("print(first(0.5))", failing)
    assert done.stdout == "2.0\n" and "Cannot write numba's cache" in done.stderr and data.exists()
    assert python("print(first(0.5))").stdout == "2.0\n"  # and not by the code for whole numbers
    assert python("print(first(0.5), len(first.stats.cache_hits))").stdout == "2.0 1\n"
