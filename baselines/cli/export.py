"""`schedtest export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import PerInstance, agents, best_oracle
from baselines.benchmark.agents import HEURISTICS
from baselines.cli import output
from baselines.cli.source import Source, with_source
from baselines.cli.train import Observation, Reward, Seed
from baselines.demonstrations import export_minari
from schedtest_gym.errors import one_of
from schedtest_gym.sources import observation_of

_POLICIES: dict[str, Any] = {"optimal": PerInstance(best_oracle), **HEURISTICS}


@with_source
def export(
    source: Source,
    dataset_id: Annotated[str, typer.Argument(metavar="ID", help="Such as schedtest/triage-v0.")],
    policy: Annotated[
        str, typer.Option(metavar="P", help=f"{', '.join(_POLICIES)}, or a run folder.")
    ] = "optimal",
    episodes: Annotated[int, typer.Option(metavar="N", help="The number of episodes.")] = 1000,
    seed: Seed = 0,
    reward: Reward = "marginal",
    observation: Observation = None,
) -> None:
    """Save episodes, with the oracle's action and action values, as a Minari dataset."""
    if policy not in _POLICIES and Path(policy).is_dir():
        actor = agents.load_run(policy).model
    else:
        actor = _POLICIES[one_of("policy", policy, _POLICIES)]
    with output.progress_bar("Exporting") as progress:
        observation = observation_of(source.task, observation)
        options: dict[str, Any] = {"seed": seed, "reward": reward, "observation": observation}
        dataset = export_minari(
            actor, source.load(), dataset_id, episodes=episodes, progress=progress, **options
        )
    output.say(
        f"Wrote {dataset.total_episodes:,} episodes ({dataset.total_steps:,} steps) "
        f"to {dataset.storage.data_path.parent}."
    )
