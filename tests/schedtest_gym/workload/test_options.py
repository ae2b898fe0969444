"""The `options` observation, and families of workloads."""

import pickle
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import Generalist, ProcessAll
from schedtest_gym import (
    OPTION_COLUMNS,
    WORKLOAD_FAMILIES,
    InputError,
    Workload,
    WorkloadFamily,
    random_workload,
)
from schedtest_gym.workload.engine import WorkloadEngine
from tests import strategies

FAMILY = WorkloadFamily(partial(random_workload, jobs=(3, 9), groups=(1, 2)), 40, sizes=(12, 4, 1))


def make(workload, **options):
    return gym.make("SchedTestWorkload-v0", workload=workload, **options).unwrapped


def rearranged(workload, rng, time, weight):
    """The same problem in other units, with its parts in another order."""
    order = rng.permutation(len(workload.times))

    def shuffled(parts):
        return [parts[index] for index in rng.permutation(len(parts))]

    def moved(table):
        return np.array(np.eye(len(order)) if table is None else table)[order]

    def by_name(pairs):
        return {name: moved(table) for name, table in pairs}

    stream = workload.arrivals
    return Workload(
        time * moved(workload.times),
        weight * moved(workload.weights),
        groups=shuffled([replace(x, probs=moved(x.probs)) for x in workload.groups]),
        tests=shuffled(
            [replace(x, time=time * x.time, confusion=moved(x.confusion)) for x in workload.tests]
        ),
        arrivals=stream and replace(stream, rate=stream.rate / time),
        scenarios=[
            replace(x, probs=by_name(x.probs), confusion=by_name(x.confusion))
            for x in shuffled(workload.scenarios)
        ],
    )


def summaries(workload):
    """For each state within three steps, a number that depends on its rows but not their order."""
    engine, found = WorkloadEngine(workload), []
    rows = engine.start()[0]
    for _ in range(3):
        states = engine.states(rows := np.unique(rows, axis=0))
        shown = engine.layout("options").encode(states)
        found.append(np.sin(shown @ np.linspace(1, 2, len(OPTION_COLUMNS))).sum(axis=1))
        legal = [(rows[mask], action) for action, mask in enumerate(states.masks.T) if mask.any()]
        rows = np.concatenate([engine.successors(x, np.ones(len(x)), a)[0] for x, a in legal])
    return np.sort(np.concatenate(found))


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 2**32))
def test_units_and_order_change_neither_the_rows_nor_the_generalists_cost(seed):
    rng = np.random.default_rng(seed)
    workload = random_workload(rng, jobs=(3, 4), groups=(1, 2), test_share=(0.05, 0.5))
    other = rearranged(workload, rng, *(factors := 10 ** rng.uniform(-6, 6, 2)))
    assert summaries(other) == pytest.approx(summaries(workload), abs=1e-4)
    cost = Generalist(other).expected_cost() / factors.prod()
    assert cost == pytest.approx(Generalist(workload).expected_cost(), rel=1e-7)


@given(st.sets(st.sampled_from(strategies.FEATURES)).flatmap(strategies.workloads))
def test_it_shows_the_same_episodes_as_counts_and_nothing_hidden(spec):
    """Equal states look the same, whatever the scenario and the jobs."""
    workload, rng = Workload(**spec), np.random.default_rng(0)
    layout = (engine := WorkloadEngine(workload)).layout("options")
    ours, plain = (make(workload, reward="advantage", observation=x) for x in ("options", "counts"))
    for seed in range(3):
        (seen, info), (_, theirs), ended = ours.reset(seed=seed), plain.reset(seed=seed), False
        while not ended:
            assert seen in ours.observation_space and ours.scenario == plain.scenario
            assert np.array_equal(seen, layout.encode(engine.of_state(plain.state))[0])
            assert np.array_equal(seen.any(axis=1), theirs["action_mask"])
            assert np.array_equal(info["action_mask"], theirs["action_mask"])
            seen, reward, ended, _, info = ours.step(action := rng.integers(engine.actions))
            _, their_reward, _, _, theirs = plain.step(action)
            assert (reward, info["illegal_action"]) == (their_reward, theirs["illegal_action"])
        assert ours.schedule == plain.schedule and not seen.any()


def test_a_batch_of_a_family_plays_each_workloads_own_episodes():
    envs = gym.make_vec("SchedTestWorkloadFamily-v0", 24, family=FAMILY).unwrapped
    seen, rng = envs.reset(seed=0)[0], np.random.default_rng(0)
    singles = [make(each, observation="options") for each in envs.instances]
    own = {row: env.reset(seed=row)[0] for row, env in enumerate(singles)}
    assert len(set(envs.instances)) > 6
    while own:
        actions = rng.integers(40, size=24) // rng.choice([1, 8])
        for row, rows in own.items():
            assert np.array_equal(seen[row, : len(rows)], rows) and not seen[row, len(rows) :].any()
        seen, rewards, ended, _, info = envs.step(actions)
        for row in list(own):
            env, is_padding = singles[row], actions[row] >= len(own[row])
            instead = ProcessAll(env.workload).act(env.state)
            own[row], reward, over, *_ = env.step(instead if is_padding else actions[row])
            assert (reward, over) == (rewards[row], ended[row])
            assert info["illegal_action"][row] or not is_padding
            if over:
                del own[row]


@pytest.mark.filterwarnings("error")
def test_a_familys_environment_has_the_usual_manners():
    env = gym.make("SchedTestWorkloadFamily-v0", family=FAMILY, render_mode="ansi").unwrapped
    check_env(env, skip_close_check=True)
    seen = env.reset(seed=0, options={"index": 3})[0]
    assert env.workload == FAMILY.instances("train")[3]
    assert sum(chance for chance, *_ in env.transitions(env.state, 39)) == pytest.approx(1)
    for twin in env.fork(seed=1), pickle.loads(pickle.dumps(env)):
        assert twin.state == env.state and np.array_equal(twin.simulator.show()[0][0], seen)
        twin.step(0)


def test_a_familys_costs_are_of_one_size_whatever_its_generator():
    def generator(rng):
        return rearranged(random_workload(rng, jobs=(2, 7)), rng, *10 ** rng.uniform(-6, 6, 2))

    workloads = WorkloadFamily(generator, 100, sizes=(20, 1, 1)).instances("train")
    assert all(40 < ProcessAll(each).expected_cost() < 250 for each in workloads)
    assert WorkloadFamily.of_sets({"train": workloads}, 100).instances("train") == workloads


def test_the_built_in_sets_are_fixed():
    small, growing = WORKLOAD_FAMILIES.values()
    test, large = small.instances("test"), growing.instances("ood")
    assert not set(test) & set(replace(small, sizes=(64, 1, 1)).instances("train"))
    assert (sum(x.jobs for x in test), sum(x.jobs for x in large)) == (689, 15138)
    assert all(each.jobs >= 500 and len(each.groups) > 3 for each in large)


@pytest.mark.parametrize(
    ("env_id", "options", "cause"),
    [
        ("SchedTestWorkloadFamily-v0", {"observation": "counts"}, "Only the options"),
        ("SchedTestWorkloadFamily-v0", {"family": "mixed"}, "SchedTestFamily-v0"),
        ("SchedTestFamily-v0", {"family": FAMILY}, "SchedTestWorkloadFamily-v0"),
        ("SchedTestWorkloadFamily-v0", {"family": replace(FAMILY, max_actions=3)}, "max_actions"),
        ("SchedTestWorkloadFamily-v0", {"family": WorkloadFamily(repr, 3)}, "return a Workload"),
    ],
)
def test_refusals(env_id, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(env_id, **options)
