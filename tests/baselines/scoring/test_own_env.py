"""`evaluate(agent, env)`, in Gymnasium's environments and with agents of no library."""

import itertools
import random
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import LDDP, Myopic, PerInstance, Predictor, RandomPolicy, evaluate, evaluate_family
from baselines import TestAllProcessLow as AlwaysTest
from schedtest_gym import TASKS, Family, InputError, Instance, State, random_instance
from tests.brute_force import BruteForce
from tests.own_episodes import errors_apart, in_env
from tests.strategies import arbitrary_policy, on_states

SPEC = {"jobs": 4, "test_time": 2, "times": [2, 9, 20], "weights": [3, 2, 2]}
SMALL = Instance(**SPEC)
pytestmark = pytest.mark.filterwarnings("ignore:A policy of states is shown")


def make(**options):
    return gym.make("schedtest_gym:SchedTest-v0", instance=SMALL, **options)


def scrambler(observations):
    """An action that depends on every number of each observation."""
    if isinstance(observations, dict):
        observations = np.hstack([part.reshape(len(part), -1) for part in observations.values()])
    rows = observations.reshape(len(observations), -1).astype(np.float64)
    return (abs(rows @ np.sin(np.arange(1, rows.shape[1] + 1))) * 7).astype(int) % 3


class Twice(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)
        return first if first[2] else self.env.step(action)


class HeadStart(gym.Wrapper):
    def reset(self, **options):
        self.env.reset(**options)
        self.env.reset()
        observation, *_, info = self.env.step(0)
        return observation, info


def with_mask(env):
    space = spaces.flatten_space(spaces.Tuple([env.observation_space, spaces.Box(0, 1, (3,))]))
    masks = env.unwrapped.action_masks
    return wrappers.TransformObservation(
        env, lambda seen: np.append(seen, masks()).astype(space.dtype), space
    )


def frozen_normaliser(env):
    env = wrappers.NormalizeObservation(env)
    in_env(lambda _: 0, env, 5)
    env.update_running_mean = False
    return env


WRAPPERS = [
    lambda env: wrappers.TransformObservation(env, np.cos, None),
    lambda env: wrappers.FrameStackObservation(env, 2),
    lambda env: wrappers.DelayObservation(env, 1),
    lambda env: wrappers.TimeAwareObservation(
        wrappers.TimeLimit(wrappers.FlattenObservation(env), 8)
    ),
    with_mask,
    frozen_normaliser,
    lambda env: wrappers.TransformAction(env, lambda action: (action + 1) % 3, None),
    lambda env: wrappers.StickyAction(env, 0.3),
    Twice,
    lambda env: wrappers.TransformReward(env, lambda reward: 1 - reward),
    wrappers.NormalizeReward,
]


@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(st.sampled_from(WRAPPERS), min_size=1, max_size=4, unique=True),
    st.sampled_from(["summary", "raw"]),
    st.sampled_from([None, *AutoresetMode]),
    st.booleans(),
)
def test_any_stack_of_wrappers_gets_the_cost_of_its_own_episodes(stack, kind, mode, head_start):
    def wrapped():
        env = HeadStart(make(observation=kind)) if head_start else make(observation=kind)
        for wrap in stack:
            env = wrap(env)
        return env

    env = wrapped() if mode is None else SyncVectorEnv([wrapped] * 4, autoreset_mode=mode)
    result = evaluate(Predictor(scrambler), env, episodes=200)
    costs = in_env(lambda seen: int(scrambler(seen[None])[0]), wrapped(), 1000)
    assert errors_apart(result, costs) < 4


ENVIRONMENTS = {
    "single": make,
    "batched": lambda mode: gym.make_vec("SchedTest-v0", 7, instance=SMALL, autoreset_mode=mode),
    "sync": lambda mode: SyncVectorEnv([make] * 3, autoreset_mode=mode),
    "async": lambda mode: AsyncVectorEnv([make] * 2, autoreset_mode=mode),
}


@pytest.fixture(scope="module")
def sampled_on_the_instance():
    def last_legal(observations, action_masks):
        return np.where(action_masks[:, 2] & (observations[:, 6] > 0.3), 2, 0)

    agents = Predictor(scrambler), Predictor(last_legal), AlwaysTest, arbitrary_policy(5)
    return [(agent, evaluate(agent, SMALL, episodes=50, method="sampled")) for agent in agents]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_every_kind_of_environment_plays_the_same_episodes(name, mode, sampled_on_the_instance):
    env = make() if name == "single" else ENVIRONMENTS[name](mode)
    for agent, expected in sampled_on_the_instance:
        result = evaluate(agent, env, episodes=50)
        assert (result.mistakes, result.stderr) == (expected.mistakes, expected.stderr)
    env.close()


def test_sampling_agrees_with_the_brute_force_through_an_action_wrapper():
    policy = arbitrary_policy(9)
    shifted = wrappers.TransformAction(make(), lambda action: (action + 1) % 3, None)
    result = evaluate(policy, shifted, episodes=1000)
    cost = BruteForce(**SPEC).cost(on_states(lambda state: (policy(state) + 1) % 3))
    assert abs(result.cost - cost) < 4 * result.stderr < abs(evaluate(policy, SMALL).cost - cost)


@pytest.mark.parametrize("name", ["batched", "sync"])
def test_an_environment_goes_on_as_if_it_had_not_been_lent(name):
    def sticky():
        return wrappers.StickyAction(wrappers.FrameStackObservation(make(), 2), 0.5)

    def run(is_judged):
        if name == "batched":
            envs = ENVIRONMENTS[name](AutoresetMode.NEXT_STEP)
        else:
            envs = SyncVectorEnv([sticky] * 2)
        envs = wrappers.vector.NormalizeObservation(envs)
        observations, seen = envs.reset(seed=0)[0], []
        for _ in range(14):
            if is_judged:
                evaluate(Predictor(scrambler), envs, episodes=3)
            observations, rewards, *_ = envs.step(scrambler(observations))
            seen += [observations.tolist(), rewards.tolist()]
        envs.close()
        return seen

    assert run(is_judged=True) == run(is_judged=False)


def test_a_refusal_hands_the_environment_and_the_generators_back():
    env = wrappers.TimeLimit(make(), 3)
    env.reset(seed=0)
    env.step(0)
    before = env.unwrapped.schedule, random.getstate(), torch.get_rng_state().tolist()
    with pytest.raises(InputError, match="time limit"):
        evaluate(lambda state: int(torch.rand(()) < random.random()), env)
    assert (env.unwrapped.schedule, random.getstate(), torch.get_rng_state().tolist()) == before
    assert [env.step(0)[3], env.step(0)[3]] == [False, True]


def test_a_limit_that_no_episode_passes_is_fine():
    assert evaluate(lambda state: 0, wrappers.TimeLimit(make(), 8), episodes=9).episodes == 9


def test_a_wrapper_that_always_gives_the_same_seed_does_not_fix_the_jobs():
    class SameSeed(gym.Wrapper):
        def reset(self, **options):
            return self.env.reset(seed=7)

    assert evaluate(AlwaysTest, SameSeed(make()), episodes=40) == evaluate(
        AlwaysTest, make(), episodes=40
    )


def test_a_family_is_judged_on_the_set_or_the_instance_that_is_played():
    family = Family(lambda rng: random_instance(rng, jobs=(3, 5)), 4, sizes=(1, 5, 1))
    envs = gym.make_vec("SchedTestFamily-v0", 64, family=family, split="test")
    for agent in (AlwaysTest, PerInstance(lambda _: Predictor(scrambler)), Predictor(scrambler)):
        exact, result = evaluate_family(agent, family), evaluate(agent, envs, episodes=400)
        assert result.process_all == pytest.approx(exact.process_all)
        assert abs(result.cost - exact.cost) < 4 * result.stderr
    envs.reset(options={"index": 2, "keep": True})
    assert (
        evaluate(LDDP, envs, episodes=9).cost == LDDP(family.instances("test")[2]).expected_cost()
    )


def test_a_policy_of_states_is_shown_the_true_state_with_a_warning():
    with pytest.warns(UserWarning, match="true state"):
        assert evaluate(LDDP, wrappers.FrameStackObservation(make(), 2), episodes=9).score == 1


@pytest.mark.parametrize("mode", [None, *AutoresetMode])
def test_masks_that_a_wrapper_puts_in_the_info_reach_the_agent(mode):
    class NoTests(gym.Wrapper):
        def reset(self, **options):
            return self.without_tests(*self.env.reset(**options))

        def step(self, action):
            return self.without_tests(*self.env.step(action))

        def without_tests(self, *result):
            result[-1]["action_mask"][0] = 0
            return result

    env = (
        NoTests(make())
        if mode is None
        else SyncVectorEnv([lambda: NoTests(make())] * 2, autoreset_mode=mode)
    )
    first_legal = Predictor(lambda seen, action_masks: action_masks.argmax(axis=1))
    assert evaluate(first_legal, env, episodes=9).score == pytest.approx(0)


def test_dict_observations_and_a_new_normaliser():
    env = wrappers.TimeAwareObservation(wrappers.TimeLimit(make(), 8), flatten=False)
    three_tests = Predictor(lambda seen: np.where(seen["time"][:, 0] < 3, 0, 2))
    result, expected = (
        evaluate(three_tests, env, episodes=9),
        evaluate(Counter(), SMALL, episodes=9),
    )
    assert result == expected
    with pytest.warns(UserWarning, match="has seen no observation"):
        evaluate(Predictor(scrambler), wrappers.NormalizeObservation(make()), episodes=2)


class Counter:
    """Tests three jobs, and then processes whatever it can."""

    steps = 0

    def __call__(self, state):
        self.steps = 1 if state == State(4) else self.steps + 1
        return 0 if self.steps <= 3 else 2


def counting_to_the_end():
    steps = 0

    def policy(state):
        nonlocal steps
        steps = (steps + 1) % 7
        return 0 if 0 < steps <= 3 else 2

    return policy


class CountingModel:
    def __init__(self):
        self.steps = np.zeros(1)

    def predict(self, observations, episode_start):
        self.steps *= ~episode_start[:1]
        self.steps += np.ones(len(observations))
        return np.where(self.steps <= 3, 0, 2)


def counting_in_state(observations, state=None):
    return np.array([0 if (state or 0) < 3 else 2]), (state or 0) + 1


class Resettable:
    steps = 0

    def reset(self):
        self.steps = 0

    def predict(self, observations):
        self.steps += 1
        return np.full(len(observations), 0 if self.steps <= 3 else 2)


def cycling():
    actions = itertools.cycle([0, 0, 0, 2, 2, 2, 2])
    return lambda state: next(actions)


def in_state():
    return Predictor(counting_in_state)


def with_reset():
    agent = Resettable()
    return Predictor(agent.predict, reset=agent.reset)


@pytest.mark.parametrize(
    "agent",
    [Counter, counting_to_the_end, cycling, CountingModel, in_state, with_reset],
)
def test_an_agent_that_counts_its_steps_gets_its_true_cost(agent):
    def same_without_memory(unknown, known):
        return 0 if unknown > 1 else 2

    cost = BruteForce(**SPEC).cost(same_without_memory)
    wide = gym.make_vec("SchedTest-v0", 1 if agent is CountingModel else 5, instance=SMALL)
    for source in (SMALL, make(), wide):
        result = evaluate(agent(), source, episodes=250)
        assert result.method == "sampled"
        assert abs(result.cost - cost) < 4 * result.stderr < 0.04 * cost


def test_a_step_counter_on_triage_agrees_with_its_own_episodes():
    def counter():
        steps = 0

        def policy(state):
            nonlocal steps
            steps = 0 if state.unknown == 12 else steps + 1
            return 2 if steps % 3 == 2 else 0

        return policy

    env, policy = gym.make("SchedTest-v0").unwrapped, counter()
    states = [State(unknown) for unknown in range(13)]
    costs = in_env(lambda seen: policy(states[round(12 * float(seen[0]))]), env, 2500)
    assert errors_apart(evaluate(counter(), env, episodes=200), costs) < 4
    assert evaluate(counter(), "triage", episodes=30) == evaluate(counter(), env, episodes=30)


def part_way():
    env = make()
    env.reset(options={"state": State(2), "keep": True})
    return env


def closed():
    envs = AsyncVectorEnv([make])
    envs.close()
    return envs


def long_episodes():
    return gym.make("SchedTest-v0", instance=SMALL.replace(jobs=10_000))


def normalised_in_workers():
    return AsyncVectorEnv([lambda: wrappers.NormalizeObservation(make())])


def two_instances():
    return SyncVectorEnv([make, partial(gym.make, "SchedTest-v0")])


@pytest.mark.parametrize(
    ("agent", "source", "options", "cause"),
    [
        (lambda: lambda seen: int(seen[0] > 0.5), make, {}, r"Predictor\(agent\)"),
        (lambda: torch.nn.Linear(12, 3), lambda: SMALL, {}, r"Predictor\(agent\)"),
        (
            lambda: Predictor(lambda seen: seen.argmax()),
            lambda: ENVIRONMENTS["sync"]("SameStep"),
            {},
            "batched=False",
        ),
        (lambda: Predictor(torch.nn.Linear(12, 2)), lambda: SMALL, {}, "logits of shape"),
        (lambda: Predictor(lambda seen: seen[:, :3] * np.nan), make, {}, "not NaN"),
        (
            lambda: Predictor(lambda seen: np.full((len(seen), 3), 1 / 3)),
            make,
            {"deterministic": False},
            "their log",
        ),
        (
            lambda: Predictor(lambda seen, hidden=None: ([0], 1)),
            make,
            {},
            "Name the argument for it state",
        ),
        (Resettable, lambda: SMALL, {}, "reset=agent.reset"),
        (Resettable, make, {"episodes": 9}, "reset=agent.reset"),
        (lambda: RandomPolicy, lambda: gym.make("CartPole-v1"), {}, "no SchedTest environment"),
        (
            lambda: RandomPolicy,
            lambda: gym.make_vec("CartPole-v1", 1, "async"),
            {},
            "no SchedTest environment",
        ),
        (lambda: RandomPolicy, normalised_in_workers, {}, "cannot be frozen"),
        (lambda: RandomPolicy, closed, {}, "closed"),
        (lambda: RandomPolicy, two_instances, {}, "different instances"),
        (lambda: RandomPolicy, part_way, {}, "from a given state"),
        (lambda: RandomPolicy, make, {"method": "exact"}, "no exact cost"),
        (lambda: RandomPolicy, make, {"observation": "raw"}, "Leave out observation"),
        (lambda: RandomPolicy, long_episodes, {"episodes": 10**6}, "can be recorded"),
        (lambda: (RandomPolicy, make(observation="raw")), lambda: "triage", {}, "cannot show"),
    ],
)
def test_what_has_no_true_score_is_refused_with_the_cure(agent, source, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(agent(), source(), **options)


def test_an_agent_that_reads_its_own_environment_is_judged_only_there():
    env = make().unwrapped
    env.reset()
    reader = Predictor(lambda seen: np.array([env.action_masks().argmax()] * len(seen)))
    with pytest.raises(InputError, match=r"evaluate\(agent, env\)"):
        evaluate(reader, SMALL)
    assert evaluate(reader, env, episodes=9) == evaluate(lambda state: 0, env, episodes=9)

    def planner(state):
        return int(env.reset(options={"state": state})[1]["action_mask"].argmax())

    assert evaluate(planner, SMALL) == evaluate(lambda state: 0, SMALL)


def test_the_cures_work():
    assert evaluate(cycling(), make(), episodes=9) == evaluate(Counter(), SMALL, episodes=9)
    for env in (part_way(), two_instances()):
        assert evaluate((Counter(), env), SMALL, episodes=9) == evaluate(
            Counter(), SMALL, episodes=9
        )


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("deterministic", [True, False])
def test_a_torch_module_gets_its_exact_cost(masked, deterministic):
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Dropout(0.5), torch.nn.Linear(7, 3))
    weight, bias = (part.detach().numpy().astype(float) for part in module.parameters())

    def chances(unknown, known):
        counts = [known.count(job) for job in zip(SPEC["times"], SPEC["weights"], strict=True)]
        seen = [unknown / 4, *(x for count in counts for x in (count / 4, count > 0))]
        powers = np.exp(weight @ seen + bias)
        powers *= [unknown > 0, unknown > 0, bool(known)] if masked else 1
        return int(powers.argmax()) if deterministic else dict(enumerate(powers / powers.sum()))

    cost, agent = BruteForce(**SPEC).cost(chances), Predictor(module, masked=masked)
    exact = evaluate(agent, SMALL, observation="raw", deterministic=deterministic, method="exact")
    assert exact.cost == pytest.approx(cost, rel=1e-6)
    envs = gym.make_vec("SchedTest-v0", 200, instance=SMALL, observation="raw")
    result = evaluate(agent, envs, deterministic=deterministic)
    assert abs(result.cost - cost) <= 4 * result.stderr + 1e-9
    assert module.training


def test_a_function_of_one_observation():
    one = Predictor(lambda seen: int(scrambler(seen[None])[0]), batched=False)
    assert evaluate(one, SMALL, method="exact") == evaluate(Predictor(scrambler), SMALL)


def test_a_mask_argument_of_another_name_is_refused():
    with pytest.raises(InputError, match="name that argument action_masks"):
        Predictor(lambda seen, mask=None: 0)


def test_a_function_that_reads_only_its_first_row_plays_one_episode_at_a_time():
    first_row = Predictor(lambda seen: np.full(len(seen), scrambler(seen)[0]))
    sampled = evaluate(Predictor(scrambler), SMALL, method="sampled", episodes=50)
    assert evaluate(first_row, SMALL, episodes=50) == sampled


@pytest.mark.parametrize("name", ["raw-state", "SchedTest/raw-state-v0", TASKS["raw-state"]])
def test_a_task_is_judged_with_its_observation(name):
    def myopic(observations):
        assert observations.shape[1] == 13
        return Myopic(name).predict(observations)[0]

    assert evaluate(Predictor(myopic), name).cost == pytest.approx(Myopic(name).expected_cost())


def test_a_family_task_is_judged_on_its_scored_set():
    few, more = (partial(random_instance, jobs=jobs) for jobs in [(3, 4), (6, 7)])
    family = Family(few, 4, more, sizes=(1, 2, 3))
    optimum = np.mean([LDDP(each).expected_cost() for each in family.instances("ood")])
    task = replace(TASKS["more-jobs"], problem=family)
    assert evaluate(AlwaysTest, task).optimal == pytest.approx(optimum)
