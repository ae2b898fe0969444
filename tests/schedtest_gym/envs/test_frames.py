"""What the pictures of an episode show."""

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from schedtest_gym import PRESETS, Action, State, WorkloadState
from schedtest_gym.core.timeline import Knowledge
from schedtest_gym.envs import charts

SERVER = np.s_[52:215, 104:552]  # the pixels of the server's lanes


def start(env_id, state=None, **arguments):
    env = gym.make(env_id, render_mode="rgb_array", **arguments).unwrapped
    env.reset(seed=3, options=state and {"state": state})
    return env


def coloured(pixels, colour, within=0.3):  # thin bars are blended with their background
    return (abs(pixels / 255 - to_rgb(colour)) < within).all(axis=-1)


def finish(env, choose):
    while not env.step(choose(np.flatnonzero(env.action_masks())))[2]:
        pass


def test_short_urgent_jobs_stand_out_and_a_finished_episode_fills_the_axis():
    env = start("SchedTest/rush-hour-v0")
    finish(env, lambda legal: 1 if 1 in legal else legal[-1])  # test all, and urgent jobs first
    known = coloured(env.render()[SERVER], charts.SHADES[Knowledge.KNOWN])
    top = known[np.flatnonzero(known.any(axis=1))[0] + 2]
    urgent = sum(each.weight == 19 for each in env.schedule)
    assert (np.diff(top.astype(int), prepend=0) > 0).sum() == urgent > 5
    assert known[:, -5:].any()


def test_a_screened_job_is_not_coloured_as_known():
    env = start("SchedTest/screen-or-scan-v0")
    env.step(env.action_names.index("screen untested"))
    env.step(next(x for x in np.flatnonzero(env.action_masks()) if x))
    server = env.render()[SERVER]
    _, unsure, known = (coloured(server, each, within=0.02).any() for each in charts.SHADES)
    assert unsure and not known


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("SchedTest-v0", {"state": State(3, [(19, 1), (1, 1)]), "instance": "two-point"}),
        ("SchedTest/rush-hour-v0", {"state": WorkloadState([2, 1, 2], 4)}),
        ("SchedTest/night-shift-v0", {}),
        ("SchedTest/unseen-instances-v0", {}),
        ("SchedTest/unseen-workloads-v0", {}),
    ],
)
def test_the_queue_that_is_drawn_is_that_of_each_state(env_id, arguments):
    env, rng, ended = start(env_id, **arguments), np.random.default_rng(0), False
    while not ended:
        state, present = env.state, env._simulator.timeline(np.array([0])).queue()[1][-1]
        if isinstance(state, State):
            assert [present[0], present[1:].sum()] == [state.unknown, len(state.known)]
        else:
            assert present.sum() == sum(state.waiting)
            assert "unseen" in env_id or present[Knowledge.KNOWN] == sum(state.waiting[-2:])
        ended = env.step(rng.choice(np.flatnonzero(env.action_masks())))[2]
    assert env.render().shape == (400, 800, 3)


def test_tests_still_show_among_a_thousand_jobs():
    env = start("SchedTest-v0", instance=PRESETS["triage"].replace(jobs=1000))
    finish(env, lambda legal: legal[0] if env.state.unknown > 500 else legal[-1])
    columns = coloured(env.render()[SERVER], charts.COLOURS[Action.TEST], 0.35).any(axis=0)
    share = 500 * PRESETS["triage"].mean_test_time / env.schedule[-1].end
    assert columns.mean() == pytest.approx(share, abs=0.01)
