"""`schedtest export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import PerInstance, agents
from baselines.cli import output
from baselines.cli.options import Observation, Reward, Seed, count
from baselines.cli.source import Source, with_source
from baselines.demonstrations import export_minari, labeller
from baselines.models import RULES
from schedtest_gym.base.errors import one_of

_POLICIES = ("optimal", *RULES)


@with_source
def export(
    source: Source,
    dataset_id: Annotated[str, typer.Argument(metavar="ID", help="Such as schedtest/triage-v0.")],
    policy: Annotated[
        str, typer.Option(metavar="P", help=f"{', '.join(_POLICIES)}, or a run folder.")
    ] = "optimal",
    episodes: Annotated[int, count("The number of episodes.")] = 1000,
    seed: Seed = 0,
    reward: Reward = "marginal",
    observation: Observation = None,
) -> None:
    """Save episodes, with the oracle's action and action values, as a Minari dataset."""
    is_folder = policy not in _POLICIES and Path(policy).is_dir()
    if not is_folder:
        one_of("policy", policy, _POLICIES)
    problem = source.load_problem()
    named = {
        "optimal": PerInstance(lambda each: problem.case(each).best_known()),
        **problem.rules,
    }
    actor = agents.load_run(policy).model if is_folder else named[one_of("policy", policy, named)]
    with output.progress_bar("Exporting") as progress:
        options: dict[str, Any] = {"seed": seed, "reward": reward, "observation": observation}
        dataset = export_minari(
            actor, problem, dataset_id, episodes=episodes, progress=progress, **options
        )
    if (case := problem.case(problem.definition)).why_unsolved():
        played = "played and " if policy == "optimal" else ""
        output.say(f"The optimum is not known, so it is {played}labelled by the {labeller(case)}.")
    output.say(
        f"Wrote {dataset.total_episodes:,} episodes ({dataset.total_steps:,} steps) "
        f"to {dataset.storage.data_path.parent}."
    )
