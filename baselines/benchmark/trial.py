"""The trial that an agent is given, and the agents: the built-in ones and a user's own.

A *task* is one problem with a fixed observation, a *track* is the reward that a learner trains on,
and a *rule* is a simple built-in policy that needs no training. SB3 is Stable-Baselines3.
docs/glossary.md explains instance, workload, stream and family.
"""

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
"""The environments of a run with the seed s add s times this to every seed that they are given."""
_FLAGS = {"observation": "--observation", "reward": "--track"}  # the flag that sets each one


def default_agents(tasks: Iterable[Task]) -> tuple[str, ...]:
    """Name SB3's learners except the slow `recurrent-ppo`, and each rule that suits some task."""
    names = [name for name in SB3_ALGORITHMS if name != "recurrent-ppo"]
    for task in tasks:
        names += problem_of(task).rules
    return tuple(dict.fromkeys(names))


def _prepare_env(seed: int, tally: Tally | None, env: Any) -> Any:
    """Give a new environment the run's own jobs, and count its steps."""
    # These are this package's own environments, inside any wrappers.
    for ours in holders_in(env):
        ours.shift_seeds(seed * _SEEDS_OF_A_RUN)
        if tally:
            ours.report_steps(tally)
            ours.report_seeds(tally.add_seeds)
    return env


@dataclass
class Trial:
    """What a benchmark gives an agent's function, which trains and returns a policy.

    Its environments count their steps. They share no jobs with those of another seed's trial,
    however they are seeded.

    Examples:
        >>> from baselines.benchmark import Trial
        >>> trial = Trial("two-point", observation="summary", reward="marginal", steps=1000, seed=0)
        >>> trial.make_vec(8).observation_space.shape
        (8, 12)
    """

    problem: Any
    """The instance, workload, stream or family. A planner may read it, but a learner should not."""
    observation: str
    """The name of the environments' observation."""
    reward: str
    """The name of the environments' reward."""
    steps: int
    """The budget of environment steps."""
    seed: int
    """The seed for the agent and its environments."""
    curve: list[dict[str, Any]] = field(default_factory=list)
    """The points of the learning curve so far, which `log` adds to."""
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    """What the user has set for this agent."""
    tensorboard: Path | None = None
    """A folder for this run's TensorBoard logs, if the user asked for them."""
    tally: Tally | None = field(default=None, repr=False)
    bracket: bool = False
    """Whether the problem is scored against its lower bound even if it could be solved."""
    training: Any = field(default=None, init=False, repr=False)

    @property
    def task(self) -> Problem:
        """The problem with its observation and its `rules`. It keeps its solution for the run."""
        return self._problem.seen_as(self.observation)

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.problem).with_bracket(self.bracket)

    def make_env(self) -> gym.Env:
        """Return an environment to train in. For a family, it draws from the training set."""
        return _prepare_env(self.seed, self.tally, self.task.make_env(reward=self.reward))

    def make_vec(self, num_envs: int, **options: Any) -> VectorEnv:
        """Return the batched form of `make_env`.

        Args:
            num_envs: The number of environments in the batch.
            options: Further arguments of `gymnasium.make_vec`, but no other observation or reward.
        """
        for name, flag in _FLAGS.items():
            own = getattr(self, name)
            asked = options.pop(name, None)
            if asked not in (None, own):
                raise InputError(
                    f"This run's {name} is {own!r}, so that its score can be compared with others, "
                    f"and it cannot be {asked!r}. Leave {name} out. For another, use {flag}."
                )
        prepare = partial(_prepare_env, self.seed, self.tally)
        mode = options.get("vectorization_mode")
        if getattr(mode, "value", mode) not in ("sync", "async"):
            return prepare(self.task.make_vec(num_envs, reward=self.reward, **options))
        # These modes make single environments, perhaps in other processes.
        options["wrappers"] = [prepare, *(options.get("wrappers") or ())]
        return self.task.make_vec(num_envs, reward=self.reward, **options)

    def log(self, steps: int, policy: Any) -> None:
        """Add a point to the learning curve. The agent is not told the result.

        Args:
            steps: The environment steps that the agent has had so far.
            policy: The agent as it is now, in any form that `evaluate` takes.
        """
        self._meter.measure(steps, policy)
        self.curve.append(self._meter.points[-1])

    @cached_property
    def _meter(self) -> Curve:
        return Curve(self.task)


@dataclass(frozen=True)
class Agent:
    """An entrant in a benchmark.

    Args:
        name: Its name in the report.
        make: A function from a `Trial` to anything that `evaluate` takes. An agent that needs
            wrappers is returned as the pair `(agent, env)`, unless it is an SB3 model that holds
            its environment.
        learns: Whether it is run for each track and seed. If not, it is run once for each task, has
            no budget, and is listed with the policies that know the model.
        origin: A built-in name or `module:callable`, which identifies it when a benchmark resumes.
        hyperparameters: What its trials get as `hyperparameters`. A resumed benchmark checks them.
        episodes: If given, it is scored by this many sampled episodes, or on a stream runs. This
            bounds the time that a slow agent takes.

    Examples:
        >>> from baselines.benchmark import Agent
        >>> never = Agent("never", lambda trial: lambda state: 1, learns=False)
        >>> Agent.parse("baseline=MaskablePPO").origin
        'maskable-ppo'
    """

    name: str
    make: Callable[[Trial], Any]
    learns: bool = True
    origin: str = ""
    hyperparameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    episodes: int | None = None

    @property
    def is_built_in(self) -> bool:
        """Whether this is one of the project's own agents."""
        return self.origin in BUILT_IN

    def suits(self, task: Task) -> bool:
        """Tell whether it can run on a task. Only built-in rules and `OWN_ALGORITHMS` may not."""
        if self.origin in OWN_ALGORITHMS:
            return suits(self.origin, task.observation)
        return self.origin not in RULES or self.origin in problem_of(task).rules

    @classmethod
    def parse(cls, text: str) -> "Agent":
        """Return the agent for a built-in name, `module:callable`, or `NAME=` before either."""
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
            return cls(name, partial(_pick_rule, origin), learns=False, origin=origin)
        return cls(name, partial(_train_built_in, origin), origin=origin)


@dataclass(frozen=True)
class ByName:
    """An agent's function as `module:callable`, which each worker imports for itself.

    A function that was pickled whole could not be found by the agent's own subprocesses.
    """

    origin: str

    def __call__(self, trial: Trial) -> Any:
        name = self.origin.partition(":")[0]
        if is_users(sys.modules.get(name)):
            del sys.modules[name]  # so that no run sees what another left in its globals
        return pkgutil.resolve_name(self.origin)(trial)


def _imported(origin: str) -> Callable[[Trial], Any]:
    """Import the function that `module:callable` names."""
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


def _pick_rule(name: str, trial: Trial) -> Any:
    rules = trial.task.rules
    return rules[one_of("agent for this task", name, rules)]


def _train_built_in(algo: str, trial: Trial) -> Any:
    training = train(
        trial.task,
        algo=algo,
        steps=trial.steps,
        seed=trial.seed,
        reward=trial.reward,
        hyperparameters=trial.hyperparameters,
        tensorboard=trial.tensorboard,
    )
    trial.training = training
    trial.curve = training.curve
    if trial.tally:
        trial.tally(training.model.num_timesteps)
    return training.model
