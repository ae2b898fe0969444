"""What cannot be posed gets a plain answer, from a file and from Python."""

import pytest
import tomli_w

from schedtest_gym import InputError, Instance, Stream, Workload
from schedtest_gym.catalogue.names import resolve_any

TEST = {"time": 1}
KEYS = {
    Instance: {"jobs": 3, "test_time": 1, "times": [1, 9]},
    Workload: {"times": [1, 9], "groups": [{"jobs": 3}], "tests": [TEST]},
    Stream: {"times": [1, 9], "rate": 0.1, "tests": [TEST]},
}
ARRIVING = {"arrivals": {"jobs": 2, "rate": 1}}


@pytest.mark.parametrize(
    ("kind", "more", "answer"),
    [
        (Workload, {"servers": 2}, "one server.*--servers N"),
        (Workload, {"servers": 2} | ARRIVING, "one server"),
        (Instance, {"servers": 2}, "one server"),
        (Workload, {"durations": "exponential"}, "Only a stream takes durations"),
        (Workload, {"tests": [TEST | {"servers": 2}]}, r"tests\[0\].*one server"),
        (Workload, {"tests": [TEST | {"budget": 5}]}, "cannot have a budget.*price"),
        (Stream, {"max_tests": 5}, "cannot have a budget"),
        (Instance, {"Pre-emption": True}, "interrupted"),
        (Workload, {"due": [5, 50]}, "Only a stream.*due times.*higher weight"),
        (Workload, {"groups": [{"jobs": 3, "deadline": 9}]}, "Only a stream.*due times"),
        (Workload, {"patience": 9}, "only from a stream"),
        (Instance, {"price": 4}, "Workload.of"),
        (Workload, {"tests": [TEST | {"cost": 4}]}, "price = 40"),
        (Workload, {"tests": [TEST | {"sensitivity": 0.9}]}, "confusion"),
        (Stream, {"groups": [{"jobs": 3}]}, "never ends"),
        (Stream, {"Servers": 2}, "Did you mean 'servers'"),
        (Workload, {"wieghts": [1, 2]}, "Did you mean 'weights'"),
    ],
)
def test_a_key_that_a_problem_lacks_is_answered(kind, more, answer, tmp_path):
    path = tmp_path / "problem.toml"
    path.write_text(tomli_w.dumps(KEYS[kind] | more))
    for pose in (
        lambda: resolve_any(path),
        lambda: kind(**KEYS[kind] | more),
        lambda: kind(**KEYS[kind]).replace(**more),
    ):
        with pytest.raises(InputError, match=answer):
            pose()


def test_a_file_that_counts_no_jobs_is_a_stream_that_lacks_its_rate(tmp_path):
    path = tmp_path / "problem.toml"
    path.write_text("times = [1, 9]\nservers = 2\n")
    with pytest.raises(InputError, match="Missing rate"):
        resolve_any(path)


def test_a_subclass_may_have_any_keyword():
    class Staffed(Workload):
        def __init__(self, servers, **keys):
            super().__init__(**keys | {"times": [time / servers for time in keys["times"]]})

    assert Staffed(servers=2, **KEYS[Workload]).times == (0.5, 4.5)
