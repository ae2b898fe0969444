"""Making sure that an agent's actions mean on the judged problem what they meant on its own."""

import warnings
from collections.abc import Iterable
from typing import Any

from baselines.policies.base import Policy
from baselines.policies.predictor import Predictor
from baselines.policies.sb3 import is_sb3
from baselines.policies.transfer import AS_IT_IS, Translated, home_of, owner_of, translation
from schedtest_gym import InputError
from schedtest_gym.engine.interface import AnyInstance, AnyLayout
from schedtest_gym.envs.labels import labelled


def in_own_numbering(agent: Predictor, played: AnyInstance, layout: AnyLayout) -> Predictor:
    """The agent, shown `played` in the order of the problem that it was made for."""
    home, owner = home_of(agent), owner_of(agent)
    if (held := _held_problem(owner)) is not None:
        if translation(home, held, layout.kind):
            raise InputError(
                "The model was made for one workload, and holds the environment of another whose "
                f"actions are in a different order. Load it without env=. {AS_IT_IS}"
            )
        home = held
    if (how := translation(home, played, layout.kind)) is None:
        return agent
    if held is None and not isinstance(owner, Policy):  # it may have trained further elsewhere
        warnings.warn(
            "The model was made for a workload that lists its dossiers or actions in another "
            "order. They are matched by meaning, so it is shown them in its own order.",
            stacklevel=2,
        )
    return Translated(agent, how)


def _held_problem(model: Any) -> AnyInstance | None:
    return labelled(getattr(model.get_env(), "action_space", None)) if is_sb3(model) else None


def refuse_renumbering(
    homes: Iterable[AnyInstance | None], played: AnyInstance, layout: AnyLayout
) -> None:
    """Refuse an agent or wrappers of another numbering, which cannot be changed behind wrappers."""
    if any(translation(home, played, layout.kind) for home in homes):
        raise InputError(
            "The agent or its environment was made for a workload that lists its dossiers or "
            "actions in another order. Give evaluate the agent and the workload alone, and it "
            f"matches them by meaning. {AS_IT_IS}"
        )
