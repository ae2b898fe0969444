"""`schedtest export`: a policy's episodes as a Minari dataset, for offline learning.

The *oracle* is the optimal policy, or the best known one where the problem is too large to solve.
"""

from typing import Annotated

import typer

from baselines import PerInstance, agents
from baselines.cli import output, policies
from baselines.cli.options import Observation, Reward, Seed, count, flag
from baselines.cli.source import Source, with_source
from baselines.demonstrations import export_minari, exported_case, labeller


@with_source
def export(
    source: Source,
    dataset_id: Annotated[str, typer.Argument(metavar="ID", help="Such as schedtest/triage-v0.")],
    policy: Annotated[
        str, flag("P", f"{', '.join(policies.NAMES)}, or a run folder.")
    ] = policies.OPTIMAL,
    episodes: Annotated[int, count("The number of episodes.")] = 1000,
    seed: Seed = 0,
    reward: Reward = "marginal",
    observation: Observation = None,
) -> None:
    """Save episodes, with the oracle's action and action values, as a Minari dataset."""
    is_folder = policies.is_run_folder(policy)
    problem = source.load_problem()
    if is_folder:
        actor = agents.load_run(policy).model
    else:
        best_known = PerInstance(lambda _: problem.model.oracle(or_best_known=True))
        actor = policies.rule_named(policy, problem) or best_known
    with output.progress_bar("Exporting") as progress:
        dataset = export_minari(
            actor,
            problem,
            dataset_id,
            episodes=episodes,
            seed=seed,
            reward=reward,
            observation=observation,
            progress=progress,
        )
    case = exported_case(problem)
    if case.why_unsolved():
        played = "played and " if policy == policies.OPTIMAL else ""
        output.say(f"The optimum is not known, so it is {played}labelled by the {labeller(case)}.")
    output.say(
        f"Wrote {dataset.total_episodes:,} episodes ({dataset.total_steps:,} steps) "
        f"to {dataset.storage.data_path.parent}."
    )
