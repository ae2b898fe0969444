"""Scoring on a stream, in Python and from the commands."""

import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from baselines import (
    Index,
    Myopic,
    Predictor,
    ProcessAll,
    RecordRegret,
    StreamOracle,
    TunedRule,
    agents,
    evaluate,
)
from baselines.agents import SchedTestVecEnv
from baselines.agents.recipes import recipe
from baselines.base.means import Mean
from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.scoring.adapters.players import player_for
from baselines.solvers.stream.runs import WARM_UP
from schedtest_gym import STREAM_TASKS, InputError, Stream, Task, save_stream
from schedtest_gym.core.batches import seeds_from
from schedtest_gym.core.simulator import EpisodePlan
from schedtest_gym.stream.observations import StreamLayout
from tests.rough_streams import solve_roughly

VALUES = json.loads((Path(__file__).parents[2] / "stream_values.json").read_text())
CLINIC, ID = STREAM_TASKS["steady-clinic"].problem, "SchedTestStream-v0"
UNBOUNDED = STREAM_TASKS["three-clinicians"].problem.replace(durations="fixed", rate=0.2)
OVERLOADED = CLINIC.replace(tests=[{"time": 4}])


class Threshold:
    """An agent from outside. It serves short jobs, then untested ones, and tests from `least`."""

    def __init__(self, least):
        self.least = least

    def predict(self, observations, deterministic=True):
        untested, short = np.rint(4 / observations[:, [1, 4]] - 4).T
        return np.select([short > 0, untested >= self.least, untested > 0], [1, 3, 0], 2), None


def plain_cost(agent, stream, jobs=4000, count=200):
    """From the weighted times of the jobs that complete, with no slacks."""
    envs = gym.make_vec(ID, count, stream=stream, arrivals=10**9, reward="completion")
    seen, sums = envs.reset(seed=5)[0], np.zeros((2, count))
    for step in range(jobs):
        seen, rewards, _, _, info = envs.step(agent.predict(seen)[0])
        sums += (step > WARM_UP * jobs) * np.array([-rewards, info["duration"] * stream.rate])
    ratio = sums[0].sum() / sums[1].sum()
    return Mean(ratio, Mean.of(sums[0] - ratio * sums[1]).stderr / sums[1].mean())


@pytest.mark.parametrize("name", ["steady-clinic", "three-clinicians"])
def test_solve_agrees_with_the_reference(name, schedtest):
    found, wanted = json.loads(schedtest("solve", name, "--json").out), VALUES[name]
    (lower, upper), costs, never = found["bounds"], found["costs"], wanted["process_all"]
    assert lower <= wanted["upper"] and wanted["lower"] <= upper
    assert (lower, upper) == pytest.approx(STREAM_TASKS[name].optimum, rel=1e-3)
    assert (never - costs["solver"]) / (never - lower) >= 0.995
    assert (never - costs["tuned_rule"]) / (never - lower) >= wanted["tuned_rule_score"] - 0.02
    error = found["stderr"]["process_all"]
    assert abs(costs["process_all"] - never) < 4 * error + 1e-9 and (error == 0) == (never == 112.4)


@pytest.mark.parametrize("make", [StreamOracle, TunedRule, Myopic, lambda _: Threshold(3)])
@pytest.mark.parametrize("name", ["steady-clinic", "three-clinicians"])
def test_the_judge_agrees_with_a_plain_simulation(make, name):
    agent = make(stream := STREAM_TASKS[name].problem)
    result, plain = evaluate(agent, name), plain_cost(agent, stream)
    assert abs(result.cost - plain.value) < 4 * math.hypot(result.stderr, plain.stderr)
    assert result.stderr < plain.stderr < 0.02 * plain.value and result.is_stable


def test_the_errors_cover_the_truth():
    results = [evaluate(ProcessAll(CLINIC), CLINIC, seed=seed, episodes=16) for seed in range(20)]
    errors = np.array([(each.cost - 112.4) / each.stderr for each in results])
    assert 0.6 < np.sqrt(np.mean(errors**2)) < 1.5


def test_the_mistakes_are_of_the_kind_that_was_made():
    never, always = (evaluate(each(CLINIC), CLINIC) for each in (ProcessAll, Index))
    for result, kind in ((never, "stopped_too_early"), (always, "tested_too_long")):
        assert 0.9 * sum(result.mistakes.values()) < result.mistakes[kind]
        assert 0.5 * result.regret < result.mistakes[kind] < result.regret


def test_a_regret_near_the_brackets_width_or_with_several_servers_is_not_split():
    assert not evaluate(ProcessAll, "three-clinicians").mistakes
    result = evaluate(TunedRule, CLINIC)
    assert 0 < result.regret < 20 * (result.bounds[1] - result.bounds[0]) and not result.mistakes


def test_a_function_is_given_states_and_a_predictor_observations():
    def by_state(state):
        return 1 if state.waiting[1] else {0: 2, 1: 0, 2: 0}.get(state.waiting[0], 3)

    def by_observation(seen):
        return Threshold(3).predict(np.atleast_2d(seen))[0]

    players = by_state, Predictor(by_observation), Threshold(3)
    assert len({evaluate(each, CLINIC, episodes=2).cost for each in players}) == 1


@pytest.mark.usefixtures("rough_streams")
def test_a_policy_that_overloads_the_server_is_unstable():
    with pytest.warns(UserWarning, match="unstable"):
        result = evaluate(Threshold(1), OVERLOADED)
    assert result.is_stable is False and result.cost == math.inf == -result.score
    assert result.to_dict()["cost"] is None and "unstable" in str(result)


@pytest.mark.usefixtures("rough_streams")
def test_several_servers_with_fixed_times_get_savings_and_no_score(schedtest):
    with pytest.warns(UserWarning, match="no bound"):
        result = evaluate(Myopic(UNBOUNDED), UNBOUNDED)
    assert math.isnan(result.score) and result.savings["myopic"] == (0, 0)
    assert result.savings["process_all"].value > 4 * result.savings["process_all"].stderr > 0
    save_stream(UNBOUNDED, "s.toml")
    assert "there is no bound" in schedtest("solve", "s.toml").out
    assert json.loads(schedtest("solve", "s.toml", "--json").out)["bounds"] is None


def recorded(arrivals):
    envs = RecordRegret(gym.make_vec(ID, 16, stream=CLINIC, arrivals=arrivals))
    seen, scores = envs.reset(seed=0)[0], []
    while len(scores) < 16:
        seen, _, _, truncated, info = envs.step(Threshold(3).predict(seen)[0])
        scores += list(info["score"][truncated]) if truncated.any() else []
    return envs.result(), np.mean(scores)


def test_record_regret_agrees_with_the_judge_and_warns_of_short_episodes():
    judged, (result, mean) = evaluate(Threshold(3), CLINIC), recorded(5000)
    assert result.score == pytest.approx(judged.score, abs=4 * result.score_stderr + 0.005)
    assert mean == pytest.approx(result.score, abs=0.01)
    with pytest.warns(UserWarning, match="runs of 100 jobs from an empty system are short"):
        recorded(100)


def while_few_wait(seen, action_masks):
    """It tests while under three untested jobs wait, going by the last frame that it is shown."""
    untested = 4 / seen.reshape(len(seen), -1, seen.shape[-1])[:, -1, 1] - 4
    return np.where(~action_masks[:, 1] & (untested < 2.5), 3, 1)


def stacked():
    return gym.wrappers.FrameStackObservation(gym.make(ID), 2)


def test_an_agent_gets_the_same_verdict_through_its_own_wrappers():
    plain = evaluate(Predictor(while_few_wait), CLINIC, episodes=2)
    assert evaluate(Predictor(while_few_wait), stacked(), episodes=2) == plain
    assert plain.is_stable


@pytest.mark.parametrize(
    "env", [stacked(), SyncVectorEnv([stacked] * 2), gym.make_vec(ID, 2)], ids=range(3)
)
def test_every_kind_of_environment_starts_from_the_judges_queues(env):
    queues = [np.array([9, 0, 0]), None, np.array([0, 3, 40]), np.array([1, 1, 1]), None]
    plan = EpisodePlan(seeds_from(7, 5), [CLINIC], 30, queues)
    agent, layout = Predictor(while_few_wait), StreamLayout(CLINIC)
    own = player_for((agent, env), [CLINIC], layout, trial=plan).play(plan, 0)
    plain = player_for(agent, [CLINIC], layout, trial=plan).play(plan, 0)
    assert own[["seed", "steps"]].tolist() == plain[["seed", "steps"]].tolist()
    assert own["actions"][:, 0].tolist() == [0, 3, 1, 1, 3]


@pytest.mark.usefixtures("rough_streams")
def test_a_model_is_shown_a_stream_through_its_own_normaliser_and_no_other_wrapper():
    light = CLINIC.replace(rate=0.02)
    envs = VecNormalize(SchedTestVecEnv(light, 4))
    model = PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(256)
    assert evaluate(model, envs, episodes=4) == evaluate(model, light, episodes=4)
    with pytest.raises(InputError, match=r"evaluate\(agent, env\)"):
        evaluate(PPO("MlpPolicy", VecFrameStack(SchedTestVecEnv(CLINIC, 2), 2)), CLINIC)


def test_what_does_not_apply_is_refused(schedtest):
    with pytest.raises(InputError, match="never ends"):
        evaluate(Myopic(CLINIC), CLINIC, method="exact")
    assert "not a stream" in schedtest("export", "steady-clinic", "schedtest/clinic-v0", code=2).err
    assert "FPTAS" in schedtest("solve", "steady-clinic", "--epsilon", 0.1, code=2).err
    save_stream(CLINIC.replace(rate=0.09999), "s.toml")
    assert "Lower the load" in schedtest("solve", "s.toml", code=2).err


@pytest.mark.usefixtures("short_curve", "rough_streams")
@pytest.mark.parametrize("algo", ["maskable-ppo", "fast-ppo"])
def test_a_learner_is_centred_and_its_run_is_judged_again(schedtest, algo):
    save_stream(CLINIC.replace(rate=0.02), "light.toml")  # whose runs can be short
    options = "--algo", algo, "--steps", 4000, "--reward", "marginal", "--out", "run", "--json"
    trained = json.loads(schedtest("train", "light.toml", *options).out)
    used = recipe(agents.load_run("run").settings)
    assert used["center"] and used["gamma"] < 1
    again = json.loads(schedtest("evaluate", "run", "--json").out)
    assert (again["cost"], again["stderr"]) == (trained["cost"], trained["stderr"])


@pytest.mark.usefixtures("blank_pictures")
def test_a_benchmark_solves_once_and_ranks_an_unstable_agent_last(schedtest):
    def index(trial):
        solve_roughly()
        return Index

    def watcher(trial):
        solve_roughly()
        trial.log(0, TunedRule)
        trial.curve[-1]["made"] = sorted(x.stat().st_mtime_ns for x in Path().glob("*/*/*.npy"))
        return TunedRule

    entrants = [Agent("watcher", watcher), Agent("index", index, learns=False)]
    plan = Plan([Task("s", OVERLOADED)], entrants, ["marginal"], seeds=2)
    records = run_benchmark(plan, "out", workers=2)
    first, second = (x["curve"][-1]["made"] for x in records if x["agent"] == "watcher")
    assert first == second and len(first) == 2  # the solution, and the tuned rule
    printed = schedtest("report", "out").out
    runs = {x["agent"]: x for x in json.loads(Path("out/results.json").read_text())["runs"]}
    assert runs["index"]["score"] is None and runs["watcher"]["score"] > 0.9
    assert "unstable" in printed and "unstable" in Path("out/report.html").read_text()


@pytest.mark.usefixtures("rough_streams", "blank_pictures", "no_workers")
def test_where_testing_saves_nothing_there_is_no_score(schedtest):
    blind = [{"name": "assess", "time": 1, "confusion": [[0.5, 0.5], [0.5, 0.5]]}]
    save_stream(useless := Stream([2, 18], [5, 1], rate=0.08, tests=blind), "useless.toml")
    printed = schedtest("solve", "useless.toml").out
    assert "There is no score" in printed and "score against the bound" not in printed
    with pytest.warns(UserWarning, match="no score"):
        assert math.isnan(evaluate(Myopic, useless).score)
    entrants = "--agent", "myopic", "--agent", "random"
    printed = schedtest("bench", "--task", "useless.toml", *entrants, "--out", "out").err
    myopic, random = (x["score"] for x in json.loads(Path("out/results.json").read_text())["runs"])
    assert myopic == pytest.approx(1, abs=0.02) and 0.3 < random < 0.8  # it tests half the jobs
    for text in printed, Path("out/table.tex").read_text():
        assert "0 stands for always testing" in text
