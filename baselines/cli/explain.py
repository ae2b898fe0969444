"""`schedtest explain`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from baselines import explanation
from baselines.cli import options, output, policies
from baselines.cli.evaluate import subject_of_run
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.core.interface import Problem
from baselines.core.options import SEED
from baselines.models import RULES
from baselines.report import explanation_words as words
from schedtest_gym import PRESETS, InputError
from schedtest_gym.base.storage import check_writable, write_text
from schedtest_gym.catalogue.names import find_family, find_task


@with_source
def explain(
    source: Source,
    policy: Annotated[str | None, flag("P", f"A run folder, or one of {', '.join(RULES)}.")] = None,
    episodes: Annotated[int | None, options.count("The number of episodes to count.")] = None,
    seed: options.Seed = SEED,
    html: Annotated[Path | None, flag("FILE", "Write a page with pictures.")] = None,
    as_json: output.AsJson = False,
) -> None:
    """Show what the best known policy does on SOURCE, or what the agent of a run folder does."""
    if html:
        check_writable(html)
    sys.path.append(str(Path.cwd()))  # for a model with classes of the user's own
    title, problem, agent, name = _subject(source, policy)
    with output.progress_bar("Playing") as progress:
        found = explanation.explain(
            problem, agent, name=name, episodes=episodes, seed=seed, progress=progress
        )
    if as_json:
        output.show_json({"source": title, **found.to_dict()})
    else:
        _show(title, found)
    if html:
        from baselines.report.page import render_explanation  # loads matplotlib

        write_text(html, render_explanation(title, found))
        output.note(f"Wrote {html}.")
    elif not as_json:
        output.note("For pictures of when it tests, add --html FILE.")


def _subject(source: Source, policy: str | None) -> tuple[str, Problem, Any, str | None]:
    """The problem's name, the problem, the agent and its name. No agent means the best known."""
    is_named = source.source in PRESETS or find_task(source.source) or find_family(source.source)
    if not is_named and Path(source.source).is_dir():
        if policy:
            raise InputError(f"{source.source} is a run, which has its policy. Leave out --policy.")
        policy, source = source.source, replace(source, source="")
    elif policy is None or not policies.is_run_folder(policy):
        problem = source.load_problem()
        rule = policies.rule_named(policy or policies.OPTIMAL, problem)
        return source.name, problem, rule, policy if rule else None
    subject = subject_of_run(Path(policy), source)
    return subject.name, subject.problem, subject.model, subject.about["algo"]


def _show(title: str, found: explanation.Explanation) -> None:
    def show(table: words.Table) -> None:
        output.say(f"{table.title}:")
        output.show_table(table.columns, table.rows)

    output.say(f"{title}: {found.policy}\n{words.summary(found)}\n{words.server(found)}\n")
    for table in words.tables(found, words.MOST_GROUPS):
        show(table)
    if (more := len(found.groups) - words.MOST_GROUPS) > 0:
        output.say(f"These are the largest groups. --json and --html have the other {more:,}.\n")
    show(words.decisions(found))
    output.say(words.method(found))
