"""`schedtest explain`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from baselines import explanation
from baselines.base.seeding import SEED
from baselines.cli import options, output, policies
from baselines.cli.evaluate import subject_of_run
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.report import explanation_words as words
from baselines.report import stream_words
from baselines.scoring.interface import Problem
from baselines.scoring.models import RULES
from schedtest_gym import PRESETS, InputError, Stream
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
    has_own_weights = records and (not source.bins or isinstance(problem.definition, Stream))
    with output.progress_bar("Solving and playing") as progress:
        found = explanation.explain(
            problem,
            agent,
            name=name,
            episodes=episodes,
            seed=seed,
            progress=progress,
            targets=target,
            weight_names=records.weight_names if records and has_own_weights else None,
        )
    if as_json:
        output.show_json({"source": title, **found.to_dict(), **source.figures})
    elif isinstance(found, explanation.StreamExplanation):
        _show_stream(found, about.unit)
    else:
        _show(title, found, about.unit)
    if html:
        from baselines.report.page import render_explanation  # loads matplotlib

        write_text(html, render_explanation(title, found, about))
        output.note(f"Wrote {html}.")
    elif not as_json:
        output.note("For a page with pictures, add --html FILE.")


def _subject(source: Source, policy: str | None) -> tuple[str, Problem, Any, str | None]:
    """The problem's name, the problem, the agent and its name. No agent means the best known."""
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
    for paragraph in filter(None, paragraphs):
        output.say(f"{paragraph}\n")


def _show(title: str, found: explanation.Explanation, unit: str | None) -> None:
    output.say(f"{title}: {found.policy}\n{words.summary(found)}")
    _say(words.server(found), words.who_waits_longer(found.waits, unit))
    _show_tables([*words.waits(found.waits, unit), *words.tables(found, words.MOST_GROUPS)])
    more = len(found.groups) - words.MOST_GROUPS
    if more > 0:
        _say(f"These are the largest groups. --json and --html have the other {more:,}.")
    _show_tables([words.decisions(found)])
    output.say(words.method(found))


def _show_stream(found: explanation.StreamExplanation, unit: str | None) -> None:
    _say(f"{stream_words.verdict(found)} {stream_words.closeness(found)}", stream_words.rule(found))
    _show_tables(stream_words.thresholds(found))
    _say(words.who_waits_longer(found.waits, unit))
    _show_tables(stream_words.waits(found, unit))
    _say(stream_words.activity(found))
    output.say("\n".join(stream_words.remarks(found)))
