"""From anything that `evaluate` takes to a `Player`: the agent, and how it must be played."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from baselines.adapters.actor import AgentActor
from baselines.adapters.agent_input import WrapperError, check_environment, expected_input
from baselines.adapters.as_policy import as_policy, is_recipe, is_stock, made_for, observes
from baselines.adapters.numbering import in_own_numbering
from baselines.adapters.playing import Played, SeedsFor, batch_size, most_jobs, play_in
from baselines.adapters.predictor import Predictor
from baselines.adapters.sb3 import as_predictor, is_sb3
from baselines.adapters.statefulness import is_memoryless
from baselines.adapters.wrapped_env.drivers import driver_for
from baselines.adapters.wrapped_env.layers import is_env
from baselines.base.progress import Progress, silent
from baselines.core.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.core.batches import AnyInstance, AnyLayout, seeds_from
from schedtest_gym.envs.vector import BatchedEnv
from schedtest_gym.models import engine_of

_TRIAL_JOBS, _TRIAL_SEED = 1000, 2**41
_MOST_ROWS = 512


@dataclass(frozen=True)
class Player:
    """An agent that is ready to be judged. No code outside this folder looks at the agent itself.

    Args:
        layout: What it is shown, unless it has an `env` of its own.
        rows: 0 if it acts on the present state alone, so that it may be asked about any state.
            Otherwise it must play whole episodes, at most this many side by side.
    """

    agent: Any
    layout: AnyLayout | None
    deterministic: bool = True
    rows: int = 0
    env: Any = None

    def on(self, instance: AnyInstance, share: float = 1.0) -> "Player":
        """The player for one instance, which is this `share` of those that it is judged on."""
        if self.rows or not is_recipe(self.agent):
            return self
        assert self.layout is not None
        agent = made_for(self.agent, instance)
        layout, deterministic = self.layout, self.deterministic
        return player_for(agent, [instance], layout, deterministic=deterministic, share=share)

    def policy(self, instance: AnyInstance) -> Policy:
        """The agent as a policy of states, if it needs no `rows`."""
        return as_policy(self.agent, instance, deterministic=self.deterministic, layout=self.layout)

    def play(
        self,
        instances: Sequence[AnyInstance] | None,
        seeds_for: SeedsFor,
        seed: int,
        progress: Progress = silent,
    ) -> Played:
        """Whole episodes, as `play_in` gives them."""
        env = self.env
        if env is None:
            assert instances is not None and self.layout is not None
            engine = max(map(engine_of, instances), key=lambda each: each.episode_bytes)
            rows = min(max(self.rows, 1), batch_size(engine))
            rows = min(rows, len(seeds_for(instances, rows)))  # no more than it has episodes
            env = BatchedEnv.showing(engine.instance, self.layout, rows)
        actor_for = partial(AgentActor, self.agent, self.deterministic, seed)
        return play_in(env, actor_for, instances, seeds_for, seed, progress)


def name_of(agent: Any) -> str:
    """What to call an agent that has been given no name."""
    agent = agent[0] if is_paired(agent) else agent
    return getattr(agent, "__name__", type(agent).__name__)


def is_paired(agent: Any) -> bool:
    """Whether it is an agent together with its environment."""
    return isinstance(agent, tuple) and len(agent) == 2 and is_env(agent[1])


def in_own_env(agent: Any, env: Any, deterministic: bool = True) -> Player:
    """The player for an agent and the environment that it plays in."""
    if is_env(env):
        check_environment(agent, env, driver_for(env).observation_space)
    return Player(agent, None, deterministic, rows=_MOST_ROWS, env=env)


def player_for(
    agent: Any,
    instances: Sequence[AnyInstance],
    layout: AnyLayout,
    *,
    deterministic: bool = True,
    is_asked: bool = False,
    is_family: bool = False,
    own_env: bool = False,
    share: float = 1.0,
) -> Player:
    """Find out how an agent must be played on `instances`, or refuse it.

    `layout` is for an agent that does not tell its own, and `is_asked` if the user named it. With
    `own_env`, a model whose wrappers cannot be rebuilt plays in the environment that it holds.
    """
    if is_family and isinstance(agent, Policy):
        raise InputError(f"This policy is for one instance. Give its class, {name_of(agent)}.")
    if is_paired(agent):
        return in_own_env(agent[0], agent[1], deterministic)
    if is_recipe(agent) and len(instances) > 1:
        return Player(agent, layout, deterministic)
    agent = made_for(agent, instances[0])
    if observes(agent):
        try:
            layout, normaliser = expected_input(agent, instances, layout, is_asked)
        except WrapperError:
            if own_env and is_sb3(agent) and agent.get_env() is not None:
                return in_own_env(agent, agent.get_env(), deterministic)
            raise
        agent = in_own_numbering(as_predictor(agent, normaliser), instances[0], layout)
    player = Player(agent, layout, deterministic)
    return replace(player, rows=_rows(player, instances, share))


def _rows(player: Player, instances: Sequence[AnyInstance], share: float) -> int:
    """See `Player.rows`."""
    agent = player.agent
    if not isinstance(agent, Predictor):
        return 0 if is_stock(agent) or _passes_trial(player, agent, instances, share) else 1
    if agent.reset:
        return 1
    is_plain = agent.is_stock or _passes_trial(player, agent.function, instances, share)
    if agent.gives_state:  # which the trial may just have shown
        return _MOST_ROWS
    hides_chances = agent.draws_unseen(player.deterministic) and not agent.gives_chances
    if not is_plain or hides_chances:
        return 1
    return 0 if _sees_state(player) else _MOST_ROWS


def _sees_state(player: Player) -> bool:
    shows_state = bool(player.layout and player.layout.shows_state)
    return shows_state or not isinstance(player.agent, Predictor)


def _passes_trial(
    player: Player, asked: Any, instances: Sequence[AnyInstance], share: float
) -> bool:
    greedy = replace(player, deterministic=True)
    episodes = max(1, round(share * _TRIAL_JOBS / most_jobs(instances)))

    def play(count: int) -> Played:
        return greedy.play(instances, lambda *_: seeds_from(_TRIAL_SEED, count), _TRIAL_SEED)

    return is_memoryless(asked, play, episodes, greedy.policy if _sees_state(player) else None)
