"""Calls that the judge would have to guess at get the right score or a refusal."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch import Tensor, nn

from baselines import LDDP, Predictor, best_oracle, evaluate
from schedtest_gym import InputError, Instance, Workload
from tests.brute_force import BruteForce

SPEC = {"jobs": 4, "test_time": 2, "times": [2, 9, 20], "weights": [3, 2, 2]}
SMALL = Instance(**SPEC)
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")


def count_step(seen: Tensor, steps: Tensor | None) -> tuple[Tensor, Tensor]:
    """Test three jobs and then process, which takes a memory."""
    steps = torch.ones(len(seen), 2) if steps is None else steps + 1
    return 2 * (steps[:, 0] > 3).long(), steps


class Counting(nn.Module):
    def forward(self, seen: Tensor, state: Tensor | None = None):
        return count_step(seen, state)


class Masking(nn.Module):
    def forward(self, seen: Tensor, action_masks: Tensor | None = None):
        logits = torch.tensor([1.0, 0.0, 2.0]).repeat(len(seen), 1)
        return logits if action_masks is None else logits - 9 * (~action_masks).float()


class Forwarding(nn.Module):
    def __init__(self, inner):
        super().__init__()
        self.inner = inner

    def forward(self, *arguments, **named):
        return self.inner(*arguments, **named)


def scripted(module):
    torch.jit.save(torch.jit.script(module), "module.pt")
    return torch.jit.load("module.pt")


DISGUISES = {
    "script": scripted,
    "compile": lambda module: torch.compile(module, backend="eager"),
    "parallel": nn.DataParallel,
}


@pytest.mark.parametrize("name", DISGUISES)
def test_a_modules_arguments_are_read_through_its_disguise(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    disguise, truth = DISGUISES[name], BruteForce(**SPEC)
    with torch.compiler.set_stance("force_eager"):
        counting = evaluate(Predictor(disguise(Counting())), SMALL, episodes=150)
        masking = evaluate(Predictor(disguise(Masking())), SMALL, method="exact")
    cost = truth.cost(lambda unknown, known: 0 if unknown > 1 else 2)
    assert abs(counting.cost - cost) < 4 * counting.stderr < 0.04 * cost
    assert masking.cost == pytest.approx(truth.cost(lambda unknown, known: 2 if known else 0))


class Renamed(nn.Module):
    def forward(self, seen: Tensor, hc: Tensor | None = None):
        return count_step(seen, hc)


def zeros(seen, *shape):
    return np.zeros((len(seen), *shape), np.float32)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (Renamed(), "may be a memory"),
        (Forwarding(Renamed()), "unexpected keyword"),
        (lambda seen, h0=None: count_step(seen, h0), "may be a memory"),
        (lambda seen, hxs=(): count_step(seen, None), "may be a memory"),
        (lambda seen, hc=None, **rest: count_step(seen, hc), "may be a memory"),
        (lambda seen, **rest: count_step(seen, rest.get("hc")), "may be a memory"),
        (lambda seen, t=0: (zeros(seen, 3), t + 1), "may be a memory"),
        (lambda seen, state=None: (zeros(seen, 3), zeros(seen), zeros(seen, 8)), "may be a memory"),
        (lambda x, lstm_state, done: None, "missing 2.*lstm_state"),
        (lambda seen, state: state[0], "TypeError.*state is None at first"),
        (lambda seen: {"logits": zeros(seen, 3)}, "not a dict"),
        (lambda seen, action=None: (zeros(seen, 3), zeros(seen)), "may be a memory"),
    ],
)
def test_a_call_that_needs_a_guess_is_refused(function, cause):
    with pytest.raises(InputError, match=f"(?s){cause}.*RecordRegret"):
        evaluate(Predictor(function), SMALL)


@pytest.mark.parametrize(
    "function",
    [
        lambda seen: (zeros(seen, 3), zeros(seen, 1)),
        lambda seen: (zeros(seen, 3), zeros(seen, 8)),
        lambda seen, **rest: (zeros(seen, 3), None),
        lambda seen, temperature=1.0: zeros(seen, 3),
        lambda seen: list(zeros(seen, 3)),
        lambda seen: [0] * len(seen),
        lambda seen: torch.zeros(len(seen), 3, dtype=torch.bfloat16),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_call_that_needs_no_guess_stays_exact(function):
    result = evaluate(Predictor(function), SMALL, method="exact")
    assert result.cost == pytest.approx(BruteForce(**SPEC).cost(lambda n, _: 0 if n else 2))


def test_rounded_probabilities_are_not_taken_for_logits():
    module = nn.Sequential(nn.Linear(12, 3), nn.Softmax(1)).bfloat16()
    assert evaluate(Predictor(module), SMALL).method == "exact"
    with pytest.raises(InputError, match="their log"):
        evaluate(Predictor(module), SMALL, deterministic=False)


@pytest.mark.parametrize("task", ["surgery", "two-wards"])
@pytest.mark.parametrize(
    "duplicate",
    [
        copy.deepcopy,
        lambda env: copy.deepcopy(copy.deepcopy(env.unwrapped)),
        lambda env: pickle.loads(pickle.dumps(env)),
    ],
    ids=["copy", "copy of a copy", "pickle"],
)
def test_a_planner_in_a_copy_is_refused_in_two_episodes(task, duplicate):
    env = gym.make(f"SchedTest/{task}-v0")
    env.reset()

    def planner(state):
        return int(duplicate(env).step(1)[1] < -50)

    with pytest.raises(InputError, match=r"steps a copy.*fork\(\)"):
        evaluate(planner, env, episodes=2)
    with pytest.raises(InputError, match=r"evaluate\(agent, env\)"):
        evaluate(planner, task)
    with pytest.raises(InputError, match=r"pickles.*fork\(\)"):
        evaluate(lambda state: len(pickle.dumps(env)) % 2, env, episodes=2)


@pytest.mark.parametrize("task", ["raw-state", "two-wards"])
def test_an_agent_that_reads_a_copy_or_a_fork_is_judged_only_in_its_environment(task):
    env, oracle = gym.make(f"SchedTest/{task}-v0"), best_oracle(task)
    env.reset()
    twin = copy.deepcopy(env)
    for read in (lambda: copy.deepcopy(env), env.unwrapped.fork):

        def agent(_, read=read):
            return oracle.act(read().unwrapped.state)

        assert evaluate(agent, env, episodes=3).score == 1
        with pytest.raises(InputError, match="not being played"):
            evaluate(agent, task)
    with pytest.raises(InputError, match="not being played"):
        evaluate(lambda _: oracle.act(twin.unwrapped.state), env)


def test_a_planner_that_resets_a_copy_to_the_state_is_honest():
    env = gym.make("SchedTest-v0", instance=SMALL, reward="advantage")

    def planner(state):
        (ahead := copy.deepcopy(env)).reset(options={"state": state})
        return 0 if ahead.step(0)[1] > 0 else 2

    exact, played = evaluate(planner, SMALL, method="exact"), evaluate(planner, env, episodes=50)
    assert abs(exact.cost - played.cost) <= 4 * played.stderr + 1e-9


def test_knowledge_from_no_copy_still_shows_in_the_costs():
    instance = Instance(4, 0.1, [1, 20])
    env = gym.make("SchedTest-v0", instance=instance).unwrapped

    def cheat(state):
        (ahead := env.fork()).simulator.arrays.episodes["key"] = env.simulator.arrays.episodes[
            "key"
        ]
        ahead.step(1)
        return int(ahead.schedule[-1].end - ahead.schedule[-1].start < 20)

    with pytest.raises(InputError, match="from what its actions explain"):
        evaluate(cheat, env, episodes=600)


@pytest.mark.parametrize("oracle", ["nonsense", LDDP, LDDP("two-point")])
def test_a_wrong_oracle_is_refused_past_the_solvers_limit_too(oracle):
    large = Workload([1, 19], groups=[{"jobs": 1500}], tests=[{"time": 2.5}])
    for problem in (SMALL, large):
        with pytest.raises(InputError, match="oracle"):
            evaluate(lambda state: 0, problem, oracle=oracle)
