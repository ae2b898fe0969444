"""The terminal's tables of a benchmark: its scores, and its agents beside the published ones.

A *track* is the reward that the learners train on, and a *cell* is one agent's runs on one task and
track. The *published* results are those that ship with the package.
"""

from baselines.benchmark.plan import track_in_words
from baselines.cli import output
from baselines.cli.score_tables import TRAINED_ON_LABELS
from baselines.report.published import Comparison, Entrant, comparisons
from baselines.report.summary import Cell, Summary


def show_scores(summary: Summary) -> None:
    """Print a table for each track, and then how the agents rank among the published ones."""
    agents = summary.learners + summary.heuristics
    for track in summary.tracks:
        rows = []
        for task in summary.tasks:
            cells = [summary.cell(track, task, agent) for agent in agents]
            rows.append([task, *(_score_text(summary, cell) for cell in cells)])
        if len(summary.tasks) > 1:
            overall = [_overall_text(summary, track, agent) for agent in agents]
            rows.append(["interquartile mean", *overall])
        output.show_table([track_in_words(track), *agents], rows)
    if any(run.get("seed") for run in summary.records):
        output.say("A task's score is the mean over the seeds, with their range.")
    if summary.by_rule_note:
        output.say(summary.by_rule_note)
    if summary.replay_note:
        output.say(summary.replay_note)
    if "generalist" in summary.agents:
        output.say(TRAINED_ON_LABELS)
    if summary.observation_note:
        output.say(summary.observation_note)
    for comparison in comparisons(summary):
        if comparison.own:
            _show_comparison(summary, comparison)


def _show_comparison(summary: Summary, comparison: Comparison) -> None:
    tasks = comparison.tasks
    where = tasks[0] if len(tasks) == 1 else f"{len(tasks)} tasks of the {comparison.suite} suite"
    output.say(f"Beside the published agents, on {where} with the {comparison.track} reward:")
    rows = []
    for group, members in comparison.groups.items():
        rows.append([group.heading, "", "", "", ""])
        rows += [_entrant_row(summary, entrant) for entrant in members]
    output.show_table(["", "steps", "seeds", comparison.statistic, comparison.spread_name], rows)
    if comparison.budgets:
        output.say(comparison.budgets)


def _entrant_row(summary: Summary, entrant: Entrant) -> list[str]:
    name = f"  {entrant.name}{_star(entrant.is_over_budget)}"
    if entrant.is_published:
        name += " (published, replays)" if entrant.replays else " (published)"
    training = [f"{entrant.steps:,}", str(entrant.seeds)] if entrant.steps else ["", ""]
    return [name, *training, summary.shown(entrant.overall.value, "z.3f"), entrant.spread(summary)]


def _score_text(summary: Summary, cell: Cell) -> str:
    """Return an agent's score on one task with its spread, or why it has none."""
    if not cell.runs:
        if cell.failed:
            return "failed"
        return "not run" if cell.planned else "-"
    score = summary.shown(cell.score, "z.3f") + _star(cell.over_budget)
    if not cell.is_whole:
        return f"{score} ({len(cell.runs)} of {cell.planned})"
    spread = summary.spread(cell.scores, cell.score_stderr)
    return f"{score} ({spread})" if spread else score


def _overall_text(summary: Summary, track: str, agent: str) -> str:
    """Return an agent's interquartile mean over the tasks, if it has all its runs."""
    overall = summary.overall(track, agent)
    if not overall:
        return "incomplete"
    return summary.shown(overall.value, "z.3f") + _star(summary.is_over_budget(track, agent))


def _star(is_over_budget: bool) -> str:
    """Return the mark for a result whose training took more steps than its budget."""
    return "*" if is_over_budget else ""
