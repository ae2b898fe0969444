"""A stream's numbers, its checks and its file."""

import json
from pathlib import Path

import pytest

from schedtest_gym import STREAM_TASKS, InputError, Stream, load_stream, save_stream
from schedtest_gym.catalogue.names import resolve_stream

TESTS = Path(__file__).parents[2]
CLINIC = {"times": [2, 18], "rate": 0.08, "tests": [{"time": 2}]}


def test_the_tasks_are_those_of_the_reference():
    values = json.loads((TESTS / "stream_values.json").read_text())
    streams = {name: Stream(**each["stream"]) for name, each in values.items()}
    assert {name: task.problem for name, task in STREAM_TASKS.items()} == streams


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 0.25}, "load is 2.5,.* a rate under 0.1, or at least 3 servers"),
        ({"rate": 0.2, "servers": 2}, "load is 1,.* a rate under 0.2, or at least 3 servers"),
        ({"rate": 0}, "rate"),
        ({"servers": 1.5}, "servers"),
        ({"durations": "random"}, "fixed.*exponential"),
        ({"tests": [{"time": 0}]}, "time of the test"),
        ({"groups": [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.6}]}, "shares"),
        ({"groups": [{"name": "a", "share": 0.5}, {"name": "b"}]}, "share"),
        ({"weights": [1]}, "weights"),
        ({"due": [10, 60]}, "due needs late_weights"),
        ({"late_weights": [1, 1]}, "late_weights needs due"),
        ({"due": [10], "late_weights": [1, 1]}, "due has 1 entries and times has 2"),
        ({"due": 10, "late_weights": [1, 1]}, "due must be a list"),
        ({"due": [10, 60], "late_weights": [1, -1]}, "negative"),
        ({"tests": [{"time": {"all": 0}}]}, "time of the test"),
        ({"tests": [{"time": {"al": 1}}]}, "group 'al'"),
    ],
)
def test_bad_numbers_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Stream(**CLINIC | change)


def test_groups_share_the_arrivals_equally_by_default():
    groups = [{"name": "a", "probs": [1, 0]}, {"name": "b", "probs": [0.5, 0.5]}]
    assert Stream(**CLINIC, groups=groups).load == pytest.approx(0.08 * (2 + 10) / 2)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_version_1_of_the_file_opens_and_is_written_back(suffix, tmp_path):
    stream, path = load_stream(TESTS / "stored/stream-v1.toml"), tmp_path / f"s.{suffix}"
    assert (stream.servers, stream.is_exponential, stream.tests[0].repeats) == (2, True, 2)
    assert stream.load == pytest.approx(0.11 * (0.385 * 3 + 0.615 * 20) / 2)
    save_stream(stream, path)
    assert load_stream(path) == resolve_stream(path) == stream
    with pytest.raises(InputError, match="exists"):
        save_stream(stream, path)


@pytest.mark.parametrize(
    ("line", "message"),
    [("format_version = 4", "version"), ("sever = 2", "servers"), ("[arrivals]", "workload")],
)
def test_a_file_that_cannot_be_read_says_why(line, message, tmp_path):
    (tmp_path / "s.toml").write_text(f"times = [1]\nrate = 0.5\n{line}\n")
    with pytest.raises(InputError, match=message):
        resolve_stream(tmp_path / "s.toml")
