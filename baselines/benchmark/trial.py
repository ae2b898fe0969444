"""The trial that an agent is given, and the agents: the built-in ones and a user's own."""

import pkgutil
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from baselines.agents.recipes import suits
from baselines.agents.settings import ALGORITHMS, OWN_ALGORITHMS, SB3_ALGORITHMS, usual_spelling
from baselines.agents.training import train
from baselines.base.packages import is_users
from baselines.benchmark.step_counter import Tally
from baselines.scoring.adapters.layers import holders_in
from baselines.scoring.curve import Curve
from baselines.scoring.interface import Problem
from baselines.scoring.models import RULES, problem_of
from schedtest_gym import InputError, Task
from schedtest_gym.base.errors import one_of

BUILT_IN = (*ALGORITHMS, *RULES)
_SEEDS_OF_A_RUN = 2**48
_OTHERWISE = {
    "observation": "For another, use --observation.",
    "reward": "For another, use --track.",
}


def default_agents(tasks: Iterable[Task]) -> tuple[str, ...]:
    """Every heuristic that suits one of the tasks, after SB3's learners but the far slower one."""
    rules = dict.fromkeys(name for task in tasks for name in problem_of(task).rules)
    return (*(name for name in SB3_ALGORITHMS if name != "recurrent-ppo"), *rules)


def _made_for_run(seed: int, tally: Tally | None, env: Any) -> Any:
    """Give a new environment the run's own jobs, and count its steps."""
    for ours in holders_in(env):
        ours.shift_seeds(seed * _SEEDS_OF_A_RUN)
        if tally:
            ours.report_steps(tally)
            ours.report_seeds(tally.add_seeds)
    return env


@dataclass
class Trial:
    """What an agent is given. It may take `steps` steps, and must seed itself with `seed`.

    Its environments share no jobs with those of another seed's trial, however they are seeded.
    """

    problem: Any
    """The instance, the workload or the family."""
    observation: str
    reward: str
    steps: int
    seed: int
    curve: list[dict[str, Any]] = field(default_factory=list)
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    """What the user has set for this agent."""
    tensorboard: Path | None = None
    """A folder for this run's TensorBoard logs, if the user asked for them."""
    tally: Tally | None = field(default=None, repr=False)
    bracket: bool = False
    """Whether it is scored by its bracket even if it could be solved."""
    training: Any = field(default=None, init=False, repr=False)

    @property
    def task(self) -> Problem:
        """The problem with its observation. It keeps its oracle for the whole run."""
        return self._problem.seen_as(self.observation)

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.problem).with_bracket(self.bracket)

    def make_env(self) -> gym.Env:
        """An environment to train in; for a family, on its training set."""
        return _made_for_run(self.seed, self.tally, self.task.make_env(reward=self.reward))

    def make_vec(self, num_envs: int, **options: Any) -> VectorEnv:
        """The batched form of `make_env`."""
        for name, own in ("observation", self.observation), ("reward", self.reward):
            asked = options.pop(name, None)
            if asked not in (None, own):
                raise InputError(
                    f"This run's {name} is {own!r}, so that its score can be compared with others, "
                    f"and it cannot be {asked!r}. Leave {name} out. {_OTHERWISE[name]}"
                )
        prepare = partial(_made_for_run, self.seed, self.tally)
        mode = options.get("vectorization_mode")
        if getattr(mode, "value", mode) not in ("sync", "async"):
            return prepare(self.task.make_vec(num_envs, reward=self.reward, **options))
        options["wrappers"] = [prepare, *(options.get("wrappers") or ())]
        return self.task.make_vec(num_envs, reward=self.reward, **options)

    def log(self, steps: int, policy: Any) -> None:
        """Add a point to the learning curve. The agent is not told the result."""
        self._meter.measure(steps, policy)
        self.curve.append(self._meter.points[-1])

    @cached_property
    def _meter(self) -> Curve:
        return Curve(self.task)


@dataclass(frozen=True)
class Agent:
    """A name, and a function from a `Trial` to anything that `evaluate` takes.

    An agent that needs wrappers is returned with its environment, as a pair, unless it is an SB3
    model that holds it.

    An agent that `learns` is run for each track and seed, and one that does not is run once.
    `origin` and `hyperparameters` identify it when a benchmark resumes.
    """

    name: str
    make: Callable[[Trial], Any]
    learns: bool = True
    origin: str = ""
    hyperparameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def is_built_in(self) -> bool:
        """Whether this is one of the project's own agents."""
        return self.origin in BUILT_IN

    def suits(self, task: Task) -> bool:
        """False for a heuristic or one of our own learners that is not defined on the task."""
        if self.origin in OWN_ALGORITHMS:
            return suits(self.origin, task.observation)
        return self.origin not in RULES or self.origin in problem_of(task).rules

    @classmethod
    def parse(cls, text: str) -> "Agent":
        """The agent for a built-in name, `module:callable`, or `NAME=` before either."""
        name, _, origin = text.rpartition("=")
        if ":" in origin:
            return cls(name or origin, _imported(origin), origin=origin)
        if "." in origin:
            raise InputError(
                f"Give your agent as module:callable, such as lab.agents:train, not {origin}."
            )
        origin = usual_spelling(origin, BUILT_IN)
        name = name or origin
        if one_of("agent", origin, BUILT_IN) in RULES:
            return cls(name, partial(_heuristic, origin), learns=False, origin=origin)
        return cls(name, partial(_trained, origin), origin=origin)


@dataclass(frozen=True)
class ByName:
    """An agent's function, which each worker imports for itself, as its own subprocesses can."""

    origin: str

    def __call__(self, trial: Trial) -> Any:
        name = self.origin.partition(":")[0]
        if is_users(sys.modules.get(name)):
            del sys.modules[name]  # so that no run sees what another left in its globals
        return pkgutil.resolve_name(self.origin)(trial)


def _imported(origin: str) -> Callable[[Trial], Any]:
    try:
        make = pkgutil.resolve_name(origin)
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(
            f"Cannot load the agent {origin} ({type(error).__name__}: {error}). Give "
            "module:callable, for a module that is installed or in the current folder."
        ) from None
    if not callable(make):
        raise InputError(f"{origin} is not callable. Give a function from a Trial to a policy.")
    return make


def _heuristic(name: str, trial: Trial) -> Any:
    rules = trial.task.rules
    return rules[one_of("agent for this task", name, rules)]


def _trained(algo: str, trial: Trial) -> Any:
    names = ("steps", "seed", "reward", "hyperparameters", "tensorboard")
    choices = {name: getattr(trial, name) for name in names}
    trial.training = training = train(trial.task, algo=algo, **choices)
    trial.curve = training.curve
    if trial.tally:
        trial.tally(training.model.num_timesteps)
    return training.model
