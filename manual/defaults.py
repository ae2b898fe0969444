"""The learners' default hyperparameters, as a table: `python -m manual.defaults`."""

from typing import Any

from baselines.agents.recipes import recipe
from baselines.agents.settings import ALGORITHMS, Settings
from manual import scores


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"`{key}={str(value).lower()}`" for key, value in values.items())


def _beyond(values: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if usual.get(key) != value}


def table() -> str:
    """PPO's in full, and then what is different for each other learner and in each other case."""
    ppo = recipe(Settings("ppo"))
    rows = []
    for algo in ALGORITHMS:
        observation = "features" if algo == "predict-then-plan" else "summary"
        own = recipe(Settings(algo, observation=observation))
        if algo != "ppo" and own.items() >= ppo.items():
            extra = _listed(_beyond(own, ppo))
            rows.append([f"`{algo}`", "As `ppo`" + (f", and {extra}" if extra else "")])
        else:
            rows.append([f"`{algo}`", _listed(own)])
        changes = _beyond(recipe(Settings(algo, reward="marginal", observation=observation)), own)
        if changes:
            rows.append([f"`{algo}`, with any reward but `advantage`", _listed(changes)])
    for reward, when in (("advantage", "`advantage`"), ("marginal", "any other reward")):
        on_streams = _beyond(recipe(Settings("ppo", reward=reward, observation="lengths")), ppo)
        rows.append([f"Any network, on a stream, with {when}", _listed(on_streams)])
    for algo, observation in ("dqn", "options"), ("fast-ppo", "options"), ("fast-ppo", "features"):
        on_rows = _beyond(recipe(Settings(algo, observation=observation)), recipe(Settings(algo)))
        where = "`options` or `features`" if algo == "dqn" else f"`{observation}`"
        rows.append([f"`{algo}`, on {where}", _listed(on_rows)])
    return scores.table(["Learner", "Defaults"], rows, names=2)


if __name__ == "__main__":
    print(table())
