"""What Windows does differently, simulated."""

import errno
import io
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from baselines import Sweep
from baselines.base.solution_cache import clear_cache, using_cache
from baselines.cli import main
from baselines.cli.output import quoted
from tests.processes import numbers_in

STORED = Path(__file__).parents[1] / "stored"


def closed_pipe(*_):
    raise OSError(errno.EINVAL, "Invalid argument")


def test_solutions_are_cleared_though_their_lock_files_are_gone(tmp_path):
    with using_cache(folder := tmp_path / "solved"):
        Sweep("rush-hour")
    next(folder.glob("*.lock")).unlink()
    clear_cache(folder)
    assert not folder.exists()


@pytest.mark.usefixtures("blank_pictures")
def test_a_table_that_is_open_in_excel_stops_no_report(schedtest, monkeypatch):
    shutil.copytree(STORED / "results-v1", "out")
    Path("out/results.csv").write_text("open")
    replace = Path.replace

    def unless_open(source, target):
        if target.name == "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    assert "The new one is results-2.csv" in schedtest("report", "out").err
    assert "score" in Path("out/results-2.csv").read_text() and Path("out/report.html").exists()


@pytest.mark.usefixtures("no_pictures")
def test_a_launcher_is_no_reason_to_restart_a_worker(schedtest, tmp_path, monkeypatch):
    launcher = tmp_path / "launcher"  # which, like a venv's python.exe, stays while Python runs
    launcher.write_text(f'#!/bin/sh\n{shlex.quote(sys.executable)} "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    monkeypatch.setenv("STARTS", str(tmp_path / "starts"))
    shutil.copy(Path(__file__).parent / "benchmark/awkward_agents.py", "launched.py")
    options = ["--agent", "launched:gated", "--track", "marginal", "--seeds", 2, "--workers", 1]
    schedtest("bench", "--task", "two-point", *options)
    (_, first), (_, second) = numbers_in(tmp_path / "starts")
    assert first == second


def test_a_closed_pipe_ends_a_command_quietly(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdout", type("Closed", (io.StringIO,), {"flush": closed_pipe})())
    monkeypatch.setattr(sys, "argv", ["schedtest", "list"])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert not capsys.readouterr().err


def test_a_printed_path_is_quoted_as_the_systems_shell_needs(monkeypatch):
    paths = [Path("runs/my run & co"), Path("runs/first"), Path("-x")]
    assert [*map(quoted, paths)] == ["'runs/my run & co'", "runs/first", "./-x"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert [*map(quoted, paths)] == ['"runs/my run & co"', "runs/first", "./-x"]
