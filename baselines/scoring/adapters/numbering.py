"""An agent that was made for one problem, on another whose actions may be numbered differently.

Two workloads may list the same dossiers and actions in different orders. A `Translation` then
renumbers the states, the observations and the actions. `home` is the problem that the agent was
made for, and `played` is the one that it is scored on. Our environments put a *label* on their
action space that names their problem, and a saved model keeps it.

docs/glossary.md explains workload and dossier.
"""

import warnings
from collections.abc import Callable
from typing import Any

from baselines.scoring.adapters.calling import OWN_LOOP
from baselines.scoring.adapters.predictor import Predictor
from baselines.scoring.adapters.sb3 import is_sb3
from baselines.solvers.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.core.engine import Translation
from schedtest_gym.envs.labels import labelled_actions, labelled_workload
from schedtest_gym.models import states_of


def owner_of(agent: Any) -> Any:
    """Return the object behind a predictor or a method, or else the agent itself."""
    function = agent.function if isinstance(agent, Predictor) else agent
    return getattr(function, "__self__", function)


def mismatch(cause: object) -> InputError:
    """Return the error for an agent whose actions cannot be matched with the problem's."""
    return InputError(f"The agent was made for another problem. {cause} {OWN_LOOP}")


def translation(home: Any, played: Any, observation: str | None = None) -> Translation | None:
    """Return how to show `played` to an agent made for `home`, or None if nothing must change."""
    if home is None or home == played:
        return None
    try:
        return states_of(played).translation_for(home, observation)
    except InputError as error:
        raise mismatch(error) from None


def on_states_of(home: Any, act: Callable[[Any], Any], played: Any) -> Callable[[Any], Any]:
    """Turn `act`, which chooses actions in `home`'s states, into the same for `played`."""
    how = translation(home, played)
    return (lambda state: int(how.actions[act(how.state(state))])) if how else act


def translation_for(predictor: Predictor, played: Any, observation: str) -> Translation | None:
    """Return how to show `played` to a predictor, going by the label on its action space."""
    owner = owner_of(predictor)
    if isinstance(owner, Policy):
        return translation(owner.instance, played, observation)
    space = getattr(owner, "action_space", None)
    names = labelled_actions(space)
    if names and tuple(names) != getattr(played, "action_names", None):
        raise mismatch("Its actions have other names.")
    home = labelled_workload(space)
    # The workload of the environment that an SB3 model is attached to, if there is one.
    attached = labelled_workload(owner.env.action_space) if is_sb3(owner) and owner.env else None
    if attached and translation(home, attached, observation):
        raise mismatch("It holds an environment with another order. Load it without env=.")
    how = translation(attached or home, played, observation)
    if how and not attached:  # the model may have trained on another order since it got its label
        warnings.warn(
            "The model was made for a workload that lists its dossiers or actions in another "
            "order. They are matched by meaning, so it is shown them in its own order."
        )
    return how


def refuse_another_order(predictor: Predictor, own: Any, played: Any, observation: str) -> None:
    """Raise if `played` is numbered otherwise than the predictor or its environment expects.

    `own` is the problem that the user's environment runs. No translation is made through a user's
    wrappers.
    """
    if translation(own, played, observation) or translation_for(predictor, played, observation):
        raise mismatch("Give the agent and the workload alone, to have their actions matched.")
