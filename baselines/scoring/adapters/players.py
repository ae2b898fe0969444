"""Making a `Player` of any agent that `evaluate` takes, or raising an error that says what to do.

The main question is the player's `rows`, the number of episodes that it plays side by side:

- 0: the agent acts on the present state alone, so it can be asked about any state without playing.
- 1: it must play one episode at a time, as when it has a hidden memory.
- More: it must play whole episodes, and can keep those of a batch apart.

A `Predictor` acts on observations, which a *layout* encodes, and a `Policy` on the true states. A
*recipe* makes an agent for each problem of a family (see docs/glossary.md). A *trial* is a few
episodes that check an agent for a hidden memory. A *stock* agent is library code, and needs no
trial.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from operator import attrgetter
from typing import Any

from gymnasium.spaces import Discrete

from baselines.base.packages import is_a
from baselines.scoring.adapters import numbering, sb3
from baselines.scoring.adapters.agents import adapted, is_recipe, made_for
from baselines.scoring.adapters.calling import OWN_LOOP
from baselines.scoring.adapters.drivers import driver_for
from baselines.scoring.adapters.layers import ask_ours, is_env, unknown_wrappers
from baselines.scoring.adapters.player import MOST_ROWS, Player
from baselines.scoring.adapters.predictor import Predictor
from baselines.scoring.adapters.trial import TRIAL_SEED, repeats_its_answers
from baselines.solvers.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.core.batches import seeds_from
from schedtest_gym.core.simulator import EpisodePlan
from schedtest_gym.models import states_of

_TRIAL_JOBS = 1000  # in all the episodes of a trial


def name_of(agent: Any) -> str:
    """Return what to call an agent that has been given no name."""
    agent = _with_env(agent)[0]
    return getattr(agent, "__name__", type(agent).__name__)


def _with_env(agent: Any) -> Any:
    """Return `(agent, env)` for such a pair, and `(agent, None)` for an agent alone."""
    is_paired = isinstance(agent, tuple) and len(agent) == 2 and is_env(agent[1])
    return agent if is_paired else (agent, None)


def player_for(
    agent: Any,
    instances: Sequence[Any],
    layout: Any,
    deterministic: bool = True,
    *,
    own_env: bool = False,
    trial: EpisodePlan | None = None,
) -> Player:
    """Find out how an agent must be played on `instances`.

    Args:
        agent: It may be paired with the environment that it plays in.
        layout: The encoding of its observations, unless its observation space implies another.
        own_env: Whether a model that needs its wrappers plays in the environment that it holds.
        trial: The episodes in which it is watched for a memory, if not the usual ones.
    """
    agent, env = _with_env(agent)
    is_family = len(instances) > 1
    if is_family and isinstance(agent, Policy):
        raise InputError(f"This policy is for one instance. Give its class, {name_of(agent)}.")
    if is_family and is_recipe(agent) and not env:  # `player_on` examines it for each instance
        return Player(agent, instances, layout, deterministic)
    made = made_for(agent, instances[0])
    ready = adapted(made, instances[0])
    _refuse_hidden_reset(made, ready)
    # Whether one ready agent serves all the instances. If not, it is adapted anew for each.
    is_shared = not is_family or (isinstance(ready, Predictor) and not is_recipe(agent))
    player = Player(ready if is_shared else agent, instances, layout, deterministic)
    if not env and isinstance(ready, Predictor):
        try:
            player = _reading_ours(player)
        except sb3.WrapperError:
            # It cannot read our bare observations, so fall back on the SB3 model's environment.
            env = own_env and isinstance(ready, sb3.ModelPredictor) and ready.model.env
            if not env:
                raise
    if env:
        player = _in_env(player, ready, env)
    rows = _rows_of(player, ready, trial or _trial_on(instances, _TRIAL_JOBS))
    if env:
        rows = driver_for(env).width if rows != 1 and is_shared else 1
    return replace(player, rows=rows)


def player_on(player: Player, instance: Any) -> Player:
    """Narrow a player to one of its instances. A recipe is made and tried for that instance."""
    if player.rows or not is_recipe(player.agent):
        return replace(player, instances=[instance])
    trial = _trial_on([instance], _TRIAL_JOBS // len(player.instances))
    return player_for(player.agent, [instance], player.layout, player.deterministic, trial=trial)


def _trial_on(instances: Sequence[Any], jobs: int) -> EpisodePlan:
    """Plan a trial whose episodes have about so many jobs between them."""
    return EpisodePlan(seeds_from(TRIAL_SEED, jobs // instances[0].jobs or 1), instances)


def _reading_ours(player: Player) -> Player:
    """Return the player for a predictor that reads our observations, with no user's environment.

    It raises a `WrapperError` if the predictor seems to need a wrapper.
    """
    predictor = copy(player.agent)
    instances = player.instances
    layout = player.layout
    owner = numbering.owner_of(predictor)
    if is_a(owner, "BasePolicy"):
        warnings.warn(
            "A bare SB3 policy does not show whether it was trained behind VecNormalize or another "
            f"wrapper. If it was, this score is not its own: give the model. {OWN_LOOP}"
        )
    if hasattr(owner, "observation_space"):
        space = owner.observation_space
        # These rows are not episodes: the `options` observation has a row for each action, and some
        # networks take any number of such rows.
        takes_any_rows = sb3.takes_any_rows(owner)
        try:
            layout = layout.of_shape(space.shape or (), [] if takes_any_rows else instances)
        except InputError as error:
            if takes_any_rows:
                raise InputError(
                    "The model reads a workload's options. Give it a Workload, such as "
                    "Workload.of(instance)."
                ) from None
            raise sb3.wrapper_error(f"{error} Or was the agent trained behind a wrapper?") from None
        actions = Discrete(layout.actions)
        if space != layout.space or getattr(owner, "action_space", actions) != actions:
            raise sb3.wrapper_error(f"The agent's spaces are not ours, {layout.space}, {actions}.")
        if isinstance(predictor, sb3.ModelPredictor):
            predictor.normaliser = sb3.own_normaliser(owner, layout)
        if takes_any_rows:
            most_actions = max(states_of(each).actions for each in instances)
            layout = layout.of_shape((most_actions, space.shape[1]), instances)
    elif predictor.width and layout.space.shape != (predictor.width,):
        with suppress(InputError):  # if no observation fits, the model says so when it is asked
            layout = layout.of_shape((predictor.width,), instances)
    predictor.translation = numbering.translation_for(predictor, instances[0], layout.kind)
    return replace(player, agent=predictor, layout=layout)


def _in_env(player: Player, ready: Any, env: Any) -> Player:
    """Return the player for an agent in `env`, or raise if the agent cannot play there."""
    for layout, problems in ask_ours(env, attrgetter("simulator.layout", "problems")):
        if not all(map(layout.fits, player.instances)):
            raise InputError(
                f"The environment's {layout.kind} observation cannot show this problem. Make the "
                "environment from it."
            )
        if isinstance(ready, Predictor):
            numbering.refuse_another_order(ready, problems[0], player.instances[0], layout.kind)
    if isinstance(ready, sb3.ModelPredictor) and not unknown_wrappers(env):
        sb3.refuse_missing_wrappers(ready.model, env, layout)
    if isinstance(ready, Policy) and unknown_wrappers(env):
        if driver_for(env).action_space != Discrete(layout.actions):
            raise InputError("A wrapper changes the actions, so a policy of states cannot play.")
        warnings.warn("A policy of states is shown the true state, whatever the wrappers show.")
    return replace(player, layout=layout, env=env)


def _refuse_hidden_reset(given: Any, ready: Any) -> None:
    """Refuse an agent that has a `reset` method, unless it says how its memory is handled.

    Such a method hints at a memory, which a trial might not reveal.
    """
    is_declared = isinstance(ready, Predictor) and (
        ready.reset is not None or {"state", "episode_start"} & {*ready.call.names}
    )
    if callable(getattr(numbering.owner_of(given), "reset", None)) and not is_declared:
        raise InputError(
            "The agent has a reset(), which the judge does not call unasked. Pass "
            "Predictor(agent.predict, reset=agent.reset), or reset=False if it has no memory. "
            f"{OWN_LOOP}"
        )


def _rows_of(player: Player, ready: Any, trial: EpisodePlan) -> int:
    """Return `Player.rows`. `ready` is the agent as it was adapted for the first instance."""
    if not isinstance(player.agent, Predictor):
        return 0 if getattr(ready, "is_stock", True) or repeats_its_answers(player, trial) else 1
    predictor = player.agent
    if predictor.reset:
        return 1
    # In its own environment a predictor needs no trial, since it is asked just as its user's loop
    # would ask it. Elsewhere the trial must come first, as it also finds out `gives_state`.
    is_trusted = predictor.is_stock or player.env or repeats_its_answers(player, trial)
    if predictor.gives_state or player.env:
        return MOST_ROWS if predictor.follows_many(player.deterministic) else 1
    if not is_trusted or predictor.draws_unseen(player.deterministic):
        return 1
    return 0 if player.layout.shows_state else MOST_ROWS
