"""The terminal's tables of how policies stand against the optimum, for `solve` and `evaluate`.

The *regret* is a cost less the optimum, and the *gap* is that as a share of the optimum. A *score*
is 0 for never testing (`process_all`) and 1 for the optimum. Where the optimum is not known, a
*bracket* of a lower and an upper bound holds it, and the lower bound takes the optimum's place.
What is *at stake* is the cost of never testing less the optimum. The *clairvoyant* cost is that of
knowing every job for free. docs/glossary.md explains rule, oracle, family and loss.
"""

import math
from collections.abc import Mapping

from baselines import Evaluation, Unscored
from baselines.base.means import Mean
from baselines.base.numerals import cost_form, digits, outwards, with_error
from baselines.base.progress import silent
from baselines.cli import output
from baselines.scoring.interface import NEVER_TESTING, Comparison, Cost, Problem
from baselines.scoring.result import relative_gap, saving_at_stake, why_no_score

_CLAIRVOYANT = "clairvoyant"
TRAINED_ON_LABELS = "generalist is a network that was pretrained to imitate the solvers."


def show_comparison(comparison: Comparison, first: Mapping[str, Cost] = {}) -> None:
    """Print the rules beside the optimum or a bracket on it, after any `first` rows."""
    for caveat in comparison.caveats:
        output.say(caveat)
    bounds = comparison.bounds
    costs = dict(comparison.costs)
    if "optimal" in costs:
        label = comparison.oracles[0] if len(comparison.oracles) == 1 else "optimal"
        _show_regrets(bounds, {**first, label: costs.pop("optimal"), **costs})
    else:
        means = {name: Mean(cost.value, cost.stderr) for name, cost in costs.items()}
        at_stake = saving_at_stake(means[NEVER_TESTING], bounds[0], bounds)
        _show_bracket(bounds, at_stake, means, comparison.savings, "saving over process-all")


def _show_regrets(bounds: tuple[float, float], costs: dict[str, Cost]) -> None:
    """Print each cost with its regret, gap and score."""
    lower, optimal = bounds
    at_stake = saving_at_stake(Mean(costs[NEVER_TESTING].value, 0.0), optimal, bounds)
    form = cost_form(optimal)
    rows = []
    # The clairvoyant cost goes last.
    for name, cost in sorted(costs.items(), key=lambda row: row[0] == _CLAIRVOYANT):
        regret = cost.value - optimal
        figures = [
            output.figure(regret, form),
            output.figure(relative_gap(regret, optimal), ".2%"),
            output.figure(1 - regret / at_stake, ".4f"),
        ]
        if name == _CLAIRVOYANT:
            name = "clairvoyant (a bound)"
            figures = ["", "", ""]
        method = _method(cost.method, "cost", cost.stderr, form)
        rows.append([name, output.figure(cost.value, form), *figures, method])
    _show_policies(["policy", "cost", "regret", "gap", "score", "method"], rows)
    if lower < optimal:
        output.say(f"The optimum lies between {lower:,.12g} and {optimal:,.12g}.")


def _show_policies(columns: list[str], rows: list[list[str]]) -> None:
    """Print a table whose rows start with a policy's name, and drop any cells past the columns."""
    output.show_table(columns, ([name.replace("_", "-"), *cells] for name, *cells in rows))
    if any(row[0] == "generalist" for row in rows):
        output.say(TRAINED_ON_LABELS)


def _method(method: str, figure: str, stderr: float, form: str) -> str:
    """Return a method's name, with a sampled figure's standard error if that shows in this form."""
    shows = method == "sampled" and format(stderr, form) != format(0, form)
    return f"sampled, {figure} ± {digits(stderr, 2)}" if shows else method


def show_beside_baselines(name: str, result: Evaluation, problem: Problem) -> None:
    """Print an agent beside the oracles and the heuristics, and then its mistakes."""
    comparison = problem.model.compare(problem.splits[0], None, silent, full=True)
    show_comparison(comparison, {name: Cost(result.cost, result.method, result.stderr)})
    _show_mistakes(name, result)


def show_on_sets(name: str, results: dict[str, Evaluation]) -> None:
    """Print an agent's pooled figures on each set of a family, and its mistakes on the first."""
    rows = []
    for split, result in results.items():
        form = cost_form(result.bounds[0])
        costs = (output.figure(cost, form) for cost in (result.cost, result.regret))
        method = _method(result.method, "score", result.score_stderr, ".4f")
        rows.append([split, *costs, output.figure(result.score, ".4f"), method])
    output.show_table(["set", "mean cost", "mean regret", "pooled score", "method"], rows)
    first = next(iter(results.values()))
    if not isinstance(first, Unscored):
        _show_mistakes(name, first)
    for split, result in results.items():
        if isinstance(result, Unscored):
            output.say(f"On the {split} set: {result.note}")


def _show_bracket(
    bounds: tuple[float, float],
    at_stake: float,
    costs: dict[str, Mean],
    savings: Mapping[str, Mean],
    title: str,
) -> None:
    """Print each cost with its saving and its score against the lower bound.

    Args:
        at_stake: What testing can save. If it is NaN, there are no scores.
        title: The heading of the savings.
    """
    lower, upper = bounds
    form = cost_form(costs[NEVER_TESTING].value)
    rows = []
    for name, cost in costs.items():
        saving = with_error(*savings[name], form) if name in savings else ""
        score = output.figure(1 - (cost.value - lower) / at_stake, ".4f")
        if math.isfinite(cost.value):
            shown = with_error(*cost, form)
        else:
            shown = "unstable" if math.isinf(cost.value) else "cannot tell"
        rows.append([name, shown, saving, score])
    columns = ["policy", "cost", title]
    if not math.isnan(at_stake):
        columns.append("score against the bound")
    _show_policies(columns, rows)
    if not math.isnan(lower):
        least, most = outwards(lower, upper, form)
        output.say(f"The optimum is at least {least} (proven) and at most {most} (sampled).")


def show_unsolved(name: str, result: Unscored, how_played: str) -> None:
    """Print an agent beside the rules, and against any bound, where no optimum is known."""
    if result.caveat:
        output.say(result.caveat)
    if not math.isfinite(result.cost):
        return
    is_scored = why_no_score(result) is None
    if not is_scored:
        output.say(result.note)
    costs = {rule: Mean(result.cost + saving, 0.0) for rule, (saving, _) in result.savings.items()}
    if is_scored:  # a paired saving has noise of its own, which would move the score of 0
        costs[NEVER_TESTING] = Mean(result.process_all, 0.0)
    own = {name: Mean(result.cost, result.stderr)}
    at_stake = math.nan if math.isnan(result.score) else result.process_all - result.bounds[0]
    _show_bracket(result.bounds, at_stake, own | costs, result.savings, f"what {name} saves")
    if is_scored:
        low, high = result.score_bounds
        output.say(
            f"So the true score of {name} is between {low:z.4f} and {high:z.4f}, give or take "
            f"{digits(result.score_stderr, 2)}."
        )
    if any(result.mistakes.values()):
        output.say(f"An approximate split of what it loses: {_by_kind(result)}.")
    output.say(how_played)
    if is_scored:
        output.say(result.note)


def _by_kind(result: Evaluation) -> str:
    """List the regret of each kind of mistake."""
    form = cost_form(result.bounds[1])
    return ", ".join(
        f"{kind.replace('_', ' ')} {regret:z{form}}" for kind, regret in result.mistakes.items()
    )


def _show_mistakes(name: str, result: Evaluation) -> None:
    output.say(f"Regret of {name}: {_by_kind(result)}.")
    sampled = f"{result.episodes:,} sampled episodes"
    how = f"all {result.states:,} states that it reaches" if result.method == "exact" else sampled
    output.say(f"It was compared with the solver's policy ({result.oracle}) in {how}.")
    if result.costliest:
        output.say("Its costliest decisions, by their loss × how often they occur:")
    for number, decision in enumerate(result.costliest, 1):
        place = "" if decision.instance is None else f"instance {decision.instance}: "
        output.say(
            f"{number}. With {place}{decision.state}\n"
            f"   it chose:   {decision.action}\n"
            f"   the solver: {decision.optimal}\n"
            f"   a loss of {digits(decision.loss, 4)}, "
            f"in {digits(100 * decision.chance, 3)}% of episodes"
        )
