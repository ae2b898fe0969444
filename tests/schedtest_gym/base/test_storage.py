import os
from pathlib import Path

import pytest

from schedtest_gym import InputError
from schedtest_gym.base.storage import read_json, staged, write_json, write_text


def test_nothing_is_overwritten_unasked(tmp_path):
    write_text(tmp_path / "new" / "file", "first")
    for path in (tmp_path / "new" / "file", tmp_path / "new", tmp_path / "new" / "file" / "under"):
        with pytest.raises(InputError, match="Choose another"):
            write_text(path, "second")
    assert (tmp_path / "new" / "file").read_text() == "first"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt), staged(tmp_path / "file", overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("file", "old")]


def test_the_working_folder_is_filled_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with staged(".", folder=True) as scratch:
        write_text(scratch / "file", "whole")
    assert list(Path().iterdir()) == [Path("file")]


def test_a_later_format_is_refused(tmp_path):
    write_json(tmp_path / "file", {"format_version": 2})
    with pytest.raises(InputError, match="upgrade"):
        read_json(tmp_path / "file", 1)


def test_a_write_removes_what_a_kill_left_beside_it_long_ago(tmp_path):
    old, recent = (tmp_path / f".partial-{digit * 8}" for digit in "01")
    old.mkdir(), recent.mkdir()
    os.utime(old, (0, 0))
    write_text(tmp_path / "file", "")
    assert (old.exists(), recent.exists()) == (False, True)
