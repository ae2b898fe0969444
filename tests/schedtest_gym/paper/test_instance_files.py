import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schedtest_gym import InputError, Instance, TooLargeError
from schedtest_gym.paper.files import (
    instance_from_dict,
    instance_to_dict,
    load_instance,
    save_instance,
)

VERSION_1 = {
    "toml": """\
# Café
format_version = 1
jobs = 3
test_time = [0.5, 1.0]
times = [1.0, 19.0]
weights = [2.0, 1.0]
probs = [0.25, 0.75]
classes = ["short", "long"]
confusion = [[0.9, 0.1], [0.2, 0.8]]
test_counts_as_work = true
""",
    "json": """\
{"format_version": 1, "jobs": 3, "test_time": [0.5, 1.0], "times": [1.0, 19.0],
 "weights": [2.0, 1.0], "probs": [0.25, 0.75], "classes": ["short", "long"],
 "confusion": [[0.9, 0.1], [0.2, 0.8]], "test_counts_as_work": true}
""",
}
FULL = Instance(
    3,
    [0.5, 1],
    [1, 19],
    [2, 1],
    [0.25, 0.75],
    classes=["short", "long"],
    confusion=[[0.9, 0.1], [0.2, 0.8]],
    test_counts_as_work=True,
)
NAMED = '# été, déjà\njobs = 2\ntest_time = 1\ntimes = [1, 9]\nclasses = ["{}", "b"]\n'
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("kind", VERSION_1)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"), [(mark, name) for mark in ("", "\ufeff") for name in UNICODE]
)
def test_version_1_reads_however_it_is_saved(tmp_path, kind, line_end, mark, encoding):
    path = tmp_path / f"a.{kind.upper()}"
    path.write_bytes((mark + VERSION_1[kind].replace("\n", line_end)).encode(encoding))
    assert load_instance(path) == FULL


def test_what_is_written_is_version_1_without_unused_extensions():
    assert instance_to_dict(FULL) == json.loads(VERSION_1["json"])
    keys = {"format_version", "jobs", "test_time", "times", "weights", "probs"}
    assert set(instance_to_dict(Instance(1, 0, [1]))) == keys


def test_the_version_and_defaults_may_be_left_out():
    assert instance_from_dict({"jobs": 2, "test_time": 1, "times": [3]}) == Instance(2, 1, [3])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.lists(st.tuples(st.floats(0, 1e9), st.floats(1e-9, 1e9), st.text()), min_size=1),
    st.sampled_from(["toml", "json"]),
)
def test_files_read_back_equal(tmp_path_factory, outcomes, kind):
    times, weights, classes = zip(*outcomes, strict=True)
    instance = Instance(4, 0.1, times, weights, classes=classes)
    path = tmp_path_factory.mktemp("io") / f"a.{kind}"
    save_instance(instance, path)
    assert load_instance(path) == instance


def test_saving_overwrites_only_on_request(tmp_path):
    path = tmp_path / "a.json"
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        save_instance(FULL, path)
    assert path.read_text() == "mine"
    save_instance(FULL, path, overwrite=True)
    assert load_instance(path) == FULL


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", b"jobs = 1\ntest_tmie = 1\ntimes = [1]", "Did you mean 'test_time'"),
        ("a.toml", b"jobs = 1", "Missing test_time and times"),
        ("a.toml", b"jobs = 1\ntest_time = 1\ntimes = [-1]", r"times\[0\] is negative"),
        ("a.toml", b"format_version = 2\nnew_key = 1", "upgrade"),
        ("a.toml", b"jobs = 1\ntimes = = 2", "not valid TOML.*line 2"),
        ("a.json", b'{"jobs": 1, "jobs": 2}', "'jobs' appears 2 times"),
        ("a.json", b"[1, 2]", "keys and values"),
        pytest.param("a.json", b"[" * 100_000, "not valid JSON", id="deep"),
        ("a.json", b"\xef\xbb\xbf\xff", "Cannot decode.*--encoding"),
        ("a.json", b'{"jobs": 1, \0 "times": [1, 2, 3, 4]}', "zero bytes"),
        ("a.toml", NAMED.format("~").encode().replace(b"~", b"\xe9"), "Cannot decode.*--encoding"),
        ("a.yaml", b"jobs: 1", "must end in .toml or .json"),
        ("a.toml", None, "No such file"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        load_instance(tmp_path / name)
    assert name in str(caught.value)


def test_a_code_page_is_refused_until_it_is_named(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes(NAMED.format("lekký, těžký").encode("cp1250", "replace"))
    with pytest.raises(InputError, match="--encoding"):
        load_instance(path)
    assert load_instance(path, encoding="cp1250").classes == ("lekký, těžký", "b")
    with pytest.raises(InputError, match="Unknown --encoding"):
        load_instance(path, encoding="klingon")


def test_the_size_limit_holds_both_ways(tmp_path, monkeypatch):
    save_instance(FULL, tmp_path / "a.toml")
    monkeypatch.setattr("schedtest_gym.core.documents.MAX_BYTES", 50)
    with pytest.raises(TooLargeError, match="limit"):
        load_instance(tmp_path / "a.toml")
    with pytest.raises(TooLargeError, match="too large"):
        save_instance(FULL, tmp_path / "b.toml")


def test_a_version_may_be_written_as_a_decimal(tmp_path):
    (path := tmp_path / "a.json").write_text(
        '{"format_version": 1.0, "jobs": 3, "test_time": 1, "times": [5, 9]}'
    )
    assert load_instance(path) == Instance(3, 1, [5, 9])


def test_classes_that_are_spelt_almost_alike_stay_apart_with_a_warning(tmp_path):
    instance = Instance(3, 1, [5, 9, 20], classes=["minor", "minor ", "Minor"])
    save_instance(instance, path := tmp_path / "a.json")
    with pytest.warns(UserWarning, match="differ only in case or spaces"):
        assert len(load_instance(path).results) == 3


@pytest.mark.parametrize(
    ("name", "start", "part", "count", "end", "cause"),
    [
        ("a.toml", "a", ".a", 40_000, " = 1", "dotted parts"),
        ("a.toml", "[a", '. "b c" ', 40_000, "]", "dotted parts"),
        ("a.toml", "times = [", "1,", 4_000_000, "]", "too many values"),
        ("a.json", "[", "[],", 5_000_000, "1]", "too many values"),
        (
            "a.json",
            '{"jobs": 1, "test_time": 1, "times": [',
            "1,",
            10**6,
            "1]}",
            "1,000,001 entries",
        ),
    ],
)
def test_a_vast_file_is_refused(tmp_path, name, start, part, count, end, cause):
    (tmp_path / name).write_text(start + part * count + end)
    with pytest.raises(TooLargeError, match=cause):
        load_instance(tmp_path / name)
