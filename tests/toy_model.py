"""The least that a new kind of problem needs: an endless desk, written in plain Python.

Each job shows its risk. Testing it costs `fee`, and processing it untested costs the risk.
"""

from dataclasses import asdict, dataclass
from statistics import fmean
from types import MappingProxyType

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from baselines import Evaluation, PerInstance, Predictor
from baselines.base.means import Mean
from baselines.scoring import models
from baselines.scoring.adapters.agents import adapted
from baselines.scoring.interface import Comparison, Cost, Facts, Model
from schedtest_gym import InputError
from schedtest_gym import models as gym_models
from schedtest_gym.core.watching import EpisodeLog, WatchedEnv

TEST, PROCESS, SHIFT = 0, 1, 20


@dataclass(frozen=True)
class Desk:
    fee: float
    risks: tuple[float, ...]

    def cost(self, risk, action):
        return np.where(action == TEST, self.fee, risk)

    def loss(self, observation, action):
        risk = observation[..., 0].astype(float)
        return self.cost(risk, action) - np.minimum(risk, self.fee)

    def mean_cost(self, threshold):
        """That of testing each job whose risk is over the threshold."""
        return fmean(self.fee if risk > threshold else risk for risk in self.risks)


def desk_to_dict(desk):
    return {"format_version": 1} | asdict(desk)


def desk_in(data, *source):
    return Desk(data["fee"], tuple(data["risks"])) if "fee" in data else None


class DeskEnv(WatchedEnv, gym.Env):
    observation_space, action_space = gym.spaces.Box(0, 1, (1,)), gym.spaces.Discrete(2)

    def __init__(self, desk, observation="risk", reward="marginal"):
        self.desk, self.regrets, self.marks = desk, [], {}

    @property
    def problems(self):
        return [self.desk]

    def action_masks(self):
        return np.ones(2, np.int8)

    def _next_job(self):
        self.job = self.np_random.choice(self.desk.risks, 1).astype(np.float32)
        return self.job

    def reset(self, *, seed=None, options=None):
        super().reset(seed=None if seed is None else seed + self._seed_shift)
        self.losses = []
        return self._next_job(), {"action_mask": self.action_masks()}

    def step(self, action):
        if self._tally:
            self._tally(1)
        self.losses.append(self.desk.loss(self.job, action))
        cost, is_last = float(self.desk.cost(self.job[0], action)), len(self.losses) == SHIFT
        info = {"action_mask": self.action_masks(), "illegal_action": False}
        if is_last and self.marks:
            self.regrets.append(regret := fmean(self.losses))
            saving = self.desk.mean_cost(np.inf) - self.desk.mean_cost(self.desk.fee)
            info |= {"regret": regret, "score": 1 - regret / saving}
        return self._next_job(), -cost, False, is_last, info

    def episodes_since(self, mark):
        rows = [(0, regret) for regret in self.regrets[self.marks[mark] :]]
        entries = np.array(rows, [("row", "u4"), ("regret", "f8")])
        return EpisodeLog(self.problems, entries, under_way=np.zeros(1, bool))


class DeskVectorEnv(SyncVectorEnv):
    def __init__(self, num_envs, autoreset_mode=AutoresetMode.NEXT_STEP, **options):
        super().__init__([lambda: DeskEnv(**options)] * num_envs, autoreset_mode=autoreset_mode)

    def action_masks(self):
        return np.array(self.call("action_masks"))


def testing_above(threshold):
    return Predictor(lambda seen: np.where(seen[:, 0] > threshold, TEST, PROCESS))


class DeskModel(Model):
    rules = MappingProxyType({"process-all": testing_above(np.inf), "myopic": testing_above(0.5)})
    always_testing = PerInstance(lambda desk: testing_above(-1))

    def __init__(self, desk, asks_bracket=False):
        if asks_bracket:
            raise InputError("A desk is always solved, so do not ask for a bracket.")
        super().__init__(desk)
        self.optimal, self.never = desk.mean_cost(desk.fee), desk.mean_cost(np.inf)

    def facts(self):
        return Facts({"fee": self.definition.fee}, f"a fee of {self.definition.fee:g}")

    def oracle(self, progress=None, *, or_best_known=False):
        return testing_above(self.definition.fee)

    def compare(self, split, epsilon, progress, full):
        myopic = self.definition.mean_cost(0.5)
        costs = {"optimal": self.optimal, "myopic": myopic, "process_all": self.never}
        costs = {name: Cost(value) for name, value in costs.items()}
        return Comparison(self.facts(), ["threshold"], (self.optimal, self.optimal), costs)

    def evaluate(self, agent, problem, options):
        predictor = adapted(agent, self.definition)
        envs = problem.make_vec(4, autoreset_mode=AutoresetMode.SAME_STEP)
        seen, losses = envs.reset(seed=options.seed)[0], []
        for _ in range(10 * SHIFT):
            actions = predictor.predict(seen, action_masks=envs.action_masks() > 0)[0]
            losses.append(self.definition.loss(seen, actions))
            seen = envs.step(actions)[0]
        return self._evaluation(np.concatenate(losses))

    def score_steps(self, env, mark):
        env.marks[mark] = len(env.regrets)

    def evaluate_log(self, log):
        return self._evaluation(log.entries["regret"])

    def _evaluation(self, losses):
        regret, stderr = Mean.of(losses)
        bounds, mistakes = (self.optimal, self.optimal), {"wrong_choice": regret}
        return Evaluation(
            bounds, self.never, mistakes, stderr, "sampled", "threshold", episodes=len(losses)
        )

    def explore(self, test_chances, rng):
        return np.where(rng.random(len(test_chances)) < test_chances, TEST, PROCESS)


def by_hand(trial):
    """An agent for `bench`."""
    env = trial.make_env()
    env.reset(seed=trial.seed)
    for _ in range(7):
        env.step(TEST)
    return testing_above(trial.problem.fee)


def register():
    """Add it to the two tables of models."""
    if "Desk-v0" not in gym.registry:
        gym.register("Desk-v0", DeskEnv, vector_entry_point=DeskVectorEnv)
    gym_models.MODELS[Desk] = gym_models.Model("Desk-v0", ("risk",), desk_to_dict, desk_in)
    models.MODELS[Desk] = DeskModel


def unregister():
    del gym_models.MODELS[Desk], models.MODELS[Desk]


register()  # as a benchmark's worker must, too
