"""Benchmarks on disks that are full, damaged or without locks, or that other commands hold."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from baselines import Sweep
from baselines.base.solution_cache import using_cache
from baselines.benchmark.store import Store
from baselines.solvers.workload.sweep.solution import StateValues
from tests.processes import SCHEDTEST, running, wait_until

BENCH = ["bench", "--task", "two-wards", "--agent", "myopic", "--workers", 1, "--out", "out"]


def test_a_damaged_solution_is_solved_anew_and_a_whole_one_is_not(tmp_path, monkeypatch):
    names = ("two-wards", "rush-hour")
    optima = [Sweep(name).optimal for name in names]
    with using_cache(tmp_path):
        for damage in (
            lambda data: data,
            lambda data: data[:500],
            lambda data: data[: len(data) // 2].ljust(len(data), b"\0"),
            lambda data: data.replace(b"<f8", b">f8"),
            lambda data: data.replace(b"'shape'", b"'sh\0pe'"),
        ):
            for path in list(tmp_path.glob("*.npy")):
                path.write_bytes(damage(path.read_bytes()))
            assert [Sweep(name).optimal for name in names] == optima
        monkeypatch.setattr(StateValues, "_solve", None)
        assert [Sweep(name).optimal for name in names] == optima


def test_solutions_leave_room_on_the_disk(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**8)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with using_cache(tmp_path):
        Sweep("rush-hour")
    assert not list(tmp_path.glob("*.npy"))


@pytest.mark.usefixtures("no_workers", "blank_pictures")
def test_a_finished_run_outranks_the_solutions_and_a_kill_leaves_nothing(schedtest, monkeypatch):
    replace, refusals = Path.replace, []

    def within_a_quota(source, target):
        if target.parent.name == "runs" and list(Path("out/solved").glob("*.npy")):
            refusals.append(target)
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        return replace(source, target)

    Path("out/.locks").mkdir(parents=True)
    for folder in ("", "solved", "runs", "models"):
        Path("out", folder, ".partial-0123abcd").mkdir(parents=True)
    monkeypatch.setattr(Path, "replace", within_a_quota)
    assert "0.535" in schedtest(*BENCH).out and refusals
    assert not [*Path("out").rglob(".partial-*"), *Path("out").glob("solved")]


def test_what_a_living_command_is_writing_is_left_alone(tmp_path):
    (scratch := tmp_path / "runs/.partial-0123abcd").mkdir(parents=True)
    with Store(tmp_path).locked("report"):
        Store(tmp_path).tidy()
    assert scratch.exists()


def test_a_wait_for_a_lock_is_told_and_can_be_stopped(tmp_path):
    errors = tmp_path / "errors"
    with (
        Store(tmp_path / "out").locked("manifest"),
        running([*SCHEDTEST, *BENCH], tmp_path, errors) as process,
    ):
        wait_until(lambda: f"holds out{os.sep}.locks{os.sep}manifest" in errors.read_text())
        process.terminate()
        assert process.wait(60) == 143


@pytest.mark.parametrize("no_locks", [errno.ENOLCK, errno.ENOSYS], indirect=True)
@pytest.mark.usefixtures("no_pictures", "no_workers")
def test_a_file_system_without_locks_is_named_and_works(schedtest, no_locks):
    Path("out/.locks").mkdir(parents=True)
    Path("out/.locks/manifest").touch()  # it would stop a lock that works by the file's presence
    printed = schedtest(*BENCH)
    assert "0.535" in printed.out and printed.err.count("has no locks") == 1
