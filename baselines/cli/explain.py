"""`schedtest explain`: what a policy does on a problem, as text, as JSON or as a page.

SOURCE is the problem that the user names, and `records` are a table of past jobs that it may be
read from. docs/glossary.md explains rule and stream.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import baselines
from baselines.base.seeding import SEED
from baselines.cli import options, output, policies
from baselines.cli.evaluate import subject_of_run
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.report import explanation_words as words
from baselines.report import log_words, stream_words
from baselines.scoring.interface import Problem
from baselines.scoring.models import RULES
from schedtest_gym import PRESETS, InputError, Stream
from schedtest_gym.base.storage import check_writable, write_text
from schedtest_gym.catalogue.names import find_family, find_task

_MOST_GROUPS = 20  # the most groups of jobs that are listed in the terminal


@with_source
def explain(
    source: Source,
    policy: Annotated[str | None, flag("P", f"A run folder, or one of {', '.join(RULES)}.")] = None,
    episodes: Annotated[int | None, options.count("The number of episodes to count.")] = None,
    seed: options.Seed = SEED,
    html: Annotated[Path | None, flag("FILE", "Write a page with pictures.")] = None,
    as_json: output.AsJson = False,
    target: Annotated[
        str | None, flag("MAP", 'The longest that some kinds should wait: "K1=10,K4=120".')
    ] = None,
) -> None:
    """Show what testing saves on SOURCE, by what rule, and who waits longer; or a run's agent."""
    if html:
        check_writable(html)
    title, problem, agent, name = _subject(source, policy)
    records = source.records
    about = words.AboutData(records.unit if records else None, source.notes, source.caveats)
    weight_names = None
    # A stream has its own names. Elsewhere --bins averages the weights, which then match no name.
    if records and not source.bins and not isinstance(problem.definition, Stream):
        weight_names = records.weight_names
    with output.progress_bar("Solving and playing") as progress:
        explanation = baselines.explain(
            problem,
            agent,
            name=name,
            episodes=episodes,
            seed=seed,
            progress=progress,
            targets=target,
            weight_names=weight_names,
        )
    if as_json:
        output.show_json({"source": title, **explanation.to_dict(), **source.figures})
    elif isinstance(explanation, baselines.StreamExplanation):
        _show_stream(explanation)
    else:
        _show_episodes(title, explanation, about.unit)
    if html:
        from baselines.report.page import render_explanation  # loads matplotlib

        write_text(html, render_explanation(title, explanation, about))
        output.note(f"Wrote {html}.")
    elif not as_json:
        output.note("For a page with pictures, add --html FILE.")


def _subject(source: Source, policy: str | None) -> tuple[str, Problem, Any, str | None]:
    """Return the problem's name, the problem, the agent and the agent's name.

    An agent of None stands for the best known policy.
    """
    is_named = source.source in PRESETS or find_task(source.source) or find_family(source.source)
    if not is_named and Path(source.source).is_dir():
        if policy:
            raise InputError(f"{source.source} is a run, which has its policy. Leave out --policy.")
        policy = source.source
        source = replace(source, source="")
    elif policy is None or not policies.is_run_folder(policy):
        problem = source.load_problem()
        if policy == policies.OPTIMAL and isinstance(problem.definition, Stream):
            raise InputError(
                "A stream's optimum is not known. Use --policy solver, or no --policy."
            )
        rule = policies.rule_named(policy or policies.OPTIMAL, problem)
        return source.name, problem, rule, policy if rule else None
    subject = subject_of_run(Path(policy), source)
    return subject.name, subject.problem, subject.model, subject.about["algo"]


def _show_tables(tables: Iterable[words.Table]) -> None:
    for table in tables:
        output.say(f"{table.title}:")
        output.show_table(table.columns, table.rows)


def _say(*paragraphs: str) -> None:
    """Print each paragraph that is not empty, with a blank line after it."""
    for paragraph in filter(None, paragraphs):
        output.say(f"{paragraph}\n")


def _show_episodes(title: str, explanation: baselines.Explanation, unit: str | None) -> None:
    output.say(f"{title}: {explanation.policy}\n{words.summary(explanation)}")
    _say(words.server(explanation), words.who_waits_longer(explanation.waits, unit))
    _show_tables(words.wait_tables(explanation.waits, unit))
    _show_tables(words.group_tables(explanation, _MOST_GROUPS))
    more = len(explanation.groups) - _MOST_GROUPS
    if more > 0:
        _say(f"These are the largest groups. --json and --html have the other {more:,}.")
    _show_tables([words.decisions(explanation)])
    output.say(words.method(explanation))


def _show_stream(explanation: baselines.StreamExplanation) -> None:
    headline = log_words.headline(explanation)
    if headline:
        _say("\n- ".join([f"{headline} The likely causes:", *log_words.causes(explanation)]))
    _show_tables(log_words.check_tables(explanation))
    _say(
        *log_words.cautions(explanation),
        f"{stream_words.verdict(explanation)} {stream_words.closeness(explanation)}".strip(),
        stream_words.rule(explanation),
    )
    _show_tables(stream_words.thresholds(explanation))
    if explanation.candidate:
        _say(
            f"{stream_words.candidate(explanation)}\nThat rule: {explanation.candidate.rule.words}"
        )
    _show_tables(stream_words.comparison(explanation))
    _say(stream_words.overload(explanation), stream_words.who_waits_longer(explanation))
    _show_tables(stream_words.wait_tables(explanation))
    offer = explanation.fewest_late and explanation.fewest_late.rule
    _say(stream_words.fewest_late(explanation) + (f"\nThat rule: {offer.words}" if offer else ""))
    _say(stream_words.worst_hour(explanation), stream_words.activity(explanation))
    output.say("\n".join(stream_words.remarks(explanation)))
