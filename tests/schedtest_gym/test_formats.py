"""Each kind of problem as plain data."""

import json

import pytest

from schedtest_gym import PRESETS, STREAM_TASKS, WORKLOAD_TASKS, formats

PROBLEMS = {
    "instance": PRESETS["triage"],
    "workload": WORKLOAD_TASKS["night-shift"].problem,
    "stream": STREAM_TASKS["shared-lab"].problem,
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_problem_comes_back_from_json(kind):
    text = json.dumps(getattr(formats, f"{kind}_to_dict")(PROBLEMS[kind]))
    assert getattr(formats, f"{kind}_from_dict")(json.loads(text)) == PROBLEMS[kind]
