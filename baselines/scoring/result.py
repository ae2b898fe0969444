"""The results of scoring an agent. docs/evaluation.md explains each figure.

There are three, by what is known of the optimal cost: an `Evaluation` if a solver found it, a
`Bracketed` if it is only known to lie in a range, and an `Unscored` if there is not even a lower
bound. PA stands for the cost of process-all, the policy that never tests.

docs/glossary.md explains regret, score, loss, oracle, bracket, FPTAS, rule, scenario, family and
stream.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, NamedTuple, Self

from baselines.base.means import ERRORS, ERRORS_IN_INTERVAL, Mean, Missed
from baselines.base.numerals import cost_form, with_error
from baselines.base.plain_data import plain
from schedtest_gym.base.checks import ROUNDING

LISTED = 5
"""How many of the costliest decisions a result lists."""
WIDEST = 0.2
"""A bracket is too wide if it spans more than this share of PA − the lower bound."""


class Decision(NamedTuple):
    """A mistake that an agent makes in one state, in words.

    Examples:
        >>> worst = evaluate(ProcessAll, "myopic-trap").costliest[0]
        >>> worst.action, worst.optimal
        ('process unknown', 'test unknown')
    """

    state: str
    """The jobs that were waiting."""
    action: str
    """What the agent did, as it was carried out."""
    optimal: str
    """What the oracle does."""
    loss: float
    """How much the action raises the expected cost, over the optimal one."""
    chance: float
    """The chance that an episode has this decision, which adds loss × chance to the regret."""
    instance: int | None = None
    """For a family, the index of the instance in its set."""


def costliest(decisions: Iterable[Decision], among: int = 1) -> tuple[Decision, ...]:
    """Return the decisions that add most to the regret, with their chances divided by `among`."""
    ranked = sorted(decisions, key=lambda each: -each.loss * each.chance)[:LISTED]
    return tuple(each._replace(chance=each.chance / among) for each in ranked)


def relative_gap(regret: float, optimal: float) -> float:
    """Return regret / optimal, even where the optimal cost is 0."""
    if optimal:
        return regret / optimal
    return math.inf if regret > 0 else 0.0


def saving_at_stake(never_testing: Mean, best: float, bounds: Sequence[float]) -> float:
    """Return what testing can save, which is the unit of a score.

    Args:
        never_testing: The cost that scores 0.
        best: The cost that scores 1.
        bounds: A range that holds the optimal cost.

    Returns:
        The saving. It is NaN if it is within the width of `bounds` or the error of `never_testing`,
        since a score would then be mostly noise.
    """
    saving = never_testing.value - best
    width = bounds[1] - bounds[0]
    error = max(width, ERRORS * never_testing.stderr, ROUNDING * never_testing.value)
    return saving if saving > error else math.nan


def _finite(value: float) -> float | None:
    """Return None in place of NaN or infinity, which JSON cannot hold."""
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Evaluation:
    """A policy's cost beside the optimum, as `evaluate` and `RecordRegret.result` return it.

    For a family, each figure is the mean over the instances of a set.

    Examples:
        >>> result = evaluate(ProcessAll, "triage")
        >>> result.method, round(abs(result.score), 6)
        ('exact', 0.0)
        >>> max(result.mistakes, key=result.mistakes.get)
        'stopped_too_early'
    """

    bounds: tuple[float, float]
    """A bracket on the optimum, of zero width if the oracle is exact and free of rounding."""
    process_all: float
    """PA, the cost of never testing."""
    mistakes: dict[str, float]
    """The regret by kind: `tested_too_long`, `stopped_too_early`, `wrong_order`, and for a
    workload `wrong_test`. Where the optimum is not known it is empty, though a stream may have
    an approximate split."""
    stderr: float
    """The standard error of the cost and of the regret; 0 if the method is exact. It is widened for
    few episodes, for skewed ones and for what was `missed`, so that ±2 errors is a 95% interval."""
    method: str
    """`exact` if every reachable state was visited, and `sampled` otherwise."""
    oracle: str
    """The name of the solver or the bound that the policy was measured against."""
    states: int = 0
    """How many states an exact evaluation visited."""
    episodes: int = 0
    """How many episodes were sampled, or on a stream how many runs."""
    rounding: float = 0.0
    """By how much `bounds` are wider for lost digits; 0 unless PA is over 100 times the optimum."""
    costliest: tuple[Decision, ...] = field(default=(), repr=False, compare=False)
    """The five decisions that add most to the regret."""
    missed: Missed = field(default=Missed(), repr=False, compare=False)
    """What the episodes were too few to show, such as the scenarios that none of them met."""

    def __str__(self) -> str:
        """Return the main figures on one line."""
        form = cost_form(self.process_all)
        cost = f"cost {with_error(self.cost, self.stderr, form)} ({self._basis})"
        if math.isnan(self.regret):
            return cost
        score = "no score" if math.isnan(self.score) else f"score {self.score:z.4f}"
        return f"{score}, regret {self.regret:z{form}}, {cost}"

    @property
    def _basis(self) -> str:
        """How the cost was found, for `print`."""
        return self.method

    @property
    def _best(self) -> float:
        """The cost that scores 1."""
        return self.optimal

    @property
    def _at_stake(self) -> float:
        """The saving that a score of 1 stands for, or NaN if there is no score."""
        return saving_at_stake(Mean(self.process_all, 0.0), self._best, self.bounds)

    @property
    def optimal(self) -> float:
        """The optimal cost, or with the FPTAS an upper bound on it."""
        return self.bounds[1] - self.rounding

    @property
    def regret(self) -> float:
        """How much more the policy costs than the optimum."""
        return sum(self.mistakes.values())

    @property
    def cost(self) -> float:
        """The policy's E[Σ weight × time in the system]."""
        return self.optimal + self.regret

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the cost."""
        margin = ERRORS_IN_INTERVAL * self.stderr
        return self.cost - margin, self.cost + margin

    @property
    def gap(self) -> float:
        """The regret as a share of the optimal cost."""
        return relative_gap(self.regret, self._best)

    @property
    def score(self) -> float:
        """(PA − cost)/(PA − optimal): 0 for never testing, 1 for the optimum, NaN if they tie."""
        if abs(self.regret - self._at_stake) < ROUNDING * self.process_all:
            return 0.0
        return 1 - self.regret / self._at_stake

    @property
    def score_stderr(self) -> float:
        """The standard error of the score."""
        return self.stderr / self._at_stake

    @property
    def score_bounds(self) -> tuple[float, float]:
        """The scores that the two ends of `bounds` allow, the lower first."""
        score = self.score
        if math.isnan(score) or self.bounds[0] == self.bounds[1]:
            return score, score
        saving = self.process_all - self.cost
        # If an end is at PA or above, testing may save nothing, and the score's denominator is 0.
        # The score there is +∞, which is cut to 1 below, or −∞ for a policy that costs more than
        # PA.
        endless = -math.inf if saving < 0 else math.inf
        ends = [
            saving / (self.process_all - end) if end < self.process_all else endless
            for end in self.bounds
        ]
        return min(score, *ends), max(score, min(max(ends), 1.0))

    def of_never_testing(self) -> Self:
        """Return the result of process-all itself, with PA in place of a second sample of its cost.

        PA defines the score of 0, so any other estimate would only add noise to that score.
        """
        if self.method == "exact" or not self.regret:
            return self
        scale = (self.process_all - self.optimal) / self.regret
        mistakes = {kind: scale * regret for kind, regret in self.mistakes.items()}
        return replace(self, mistakes=mistakes, stderr=0.0)

    def to_dict(self) -> dict[str, Any]:
        """Return every figure as plain data for JSON, with None for what is undefined."""
        names = ("cost", "optimal", "regret", "gap", "score", "score_stderr")
        return {
            **{name: _finite(getattr(self, name)) for name in names},
            **vars(self),
            "bounds": list(self.bounds),
            "mistakes": dict(self.mistakes),
            "costliest": [decision._asdict() for decision in self.costliest],
            "missed": self.missed._asdict(),
            "score_bounds": list(map(_finite, self.score_bounds)),
            "interval": list(map(_finite, self.interval)),
        }

    @classmethod
    def pool(cls, parts: Sequence["Evaluation"]) -> "Evaluation":
        """Average the results on several instances.

        Args:
            parts: One independent result for each instance.

        Returns:
            The mean of each figure. Its score is the total saving over the total optimal saving.
        """
        lower, upper = map(fmean, zip(*(part.bounds for part in parts), strict=True))
        decisions = (
            each._replace(instance=index)
            for index, part in enumerate(parts)
            for each in part.costliest
        )
        return cls(
            bounds=(lower, upper),
            process_all=fmean(part.process_all for part in parts),
            mistakes={
                kind: fmean(part.mistakes[kind] for part in parts) for kind in parts[0].mistakes
            },
            stderr=math.hypot(*(part.stderr for part in parts)) / len(parts),
            method="exact" if all(part.method == "exact" for part in parts) else "sampled",
            oracle=", ".join(sorted({part.oracle for part in parts})),
            states=sum(part.states for part in parts),
            episodes=sum(part.episodes for part in parts),
            rounding=fmean(part.rounding for part in parts),
            costliest=costliest(decisions, len(parts)),
            missed=Missed.pool([part.missed for part in parts]),
        )


@dataclass(frozen=True, kw_only=True)
class Unscored(Evaluation):
    """The result of an evaluation where the optimum is not known, so that `optimal` is NaN.

    It is the base class of `Bracketed`, and is itself the result if the problem has no lower bound
    either. The bounds, the regret and the score are then NaN too, and only the `cost` and the
    `savings` tell how the policy did.
    """

    mean_cost: float
    """The mean realised cost of the episodes."""
    savings: dict[str, Mean]
    """How much less it costs than each rule on the same jobs; negative if the rule is better."""
    note: str
    """Why there is no optimum, and how far to trust the score."""
    is_stable: bool | None = True
    """For a stream: False if the policy's queue can grow for ever, so that its cost is infinite,
    and None if there is no telling."""
    caveat: str = ""
    """For a stream: what is wrong with its stability, or that the runs were too short for it."""
    runs_away_from: int | None = None
    """For an unstable policy: about how many jobs wait when it stops catching up, if that is known.
    It is 0 if the policy never keeps up."""
    estimate: float
    """The same as `cost`."""

    def __str__(self) -> str:
        if self.is_stable is False:
            return "unstable, with no finite cost"
        if math.isnan(self.cost):
            doubt = "" if self.is_stable else " and no telling whether it is stable"
            return f"no known cost{doubt}"
        return super().__str__()

    @property
    def regret(self) -> float:
        """NaN, since there is nothing to measure it from."""
        return math.nan

    @property
    def cost(self) -> float:
        """The estimated cost. On a stream, it is NaN if the runs were too short to tell."""
        return self.estimate

    def of_never_testing(self) -> Self:
        savings = self.savings | {"process_all": Mean(0.0, 0.0)}
        return replace(self, estimate=self.process_all, savings=savings)

    def to_dict(self) -> dict[str, Any]:
        savings = {name: each._asdict() for name, each in self.savings.items()}
        figures = super().to_dict()
        del figures["estimate"]
        return plain(figures | {"bounds": None, "savings": savings})


@dataclass(frozen=True, kw_only=True)
class Bracketed(Unscored):
    """The result of an evaluation where the optimum is only known to lie within `bounds`.

    The lower bound is proven. The upper one is the best known policy's sampled cost, plus four
    standard errors and a small allowance. The regret, the gap and the score are measured against
    the lower bound, so the true regret is at most `regret`, and the true score is within
    `score_bounds`. The `cost` is an unbiased estimate with less noise than `mean_cost`.

    Large workloads and streams get this result. See docs/bracket.md.
    """

    score_error: float
    """The same as `score_stderr`."""
    is_wide: bool
    """Whether the bracket is too wide for the score to mean much. Go by the `savings` then."""
    has_score: bool = True
    """False if what testing can save is within the error of the bound or of the sample."""

    @property
    def _at_stake(self) -> float:
        return self.process_all - self._best if self.has_score else math.nan

    @property
    def _basis(self) -> str:
        return f"{self.method}, against {'a loose' if self.is_wide else 'a'} lower bound"

    @property
    def optimal(self) -> float:
        """NaN, since the optimum is not known."""
        return math.nan

    @property
    def regret(self) -> float:
        """How much more the policy costs than the lower bound."""
        return self.cost - self.bounds[0]

    @property
    def _best(self) -> float:
        return self.bounds[0]

    @property
    def score_stderr(self) -> float:
        """The standard error of the score, for which PA played the same jobs."""
        return self.score_error

    def of_never_testing(self) -> Self:
        return replace(super().of_never_testing(), score_error=0.0)

    def to_dict(self) -> dict[str, Any]:
        figures = super().to_dict() | {"bounds": list(self.bounds)}
        figures["mistakes_are_approximate"] = True
        del figures["score_error"]
        return figures


def caveats_of(result: Evaluation) -> list[str]:
    """Return the warnings that a user must see with a result."""
    caveat = result.caveat if isinstance(result, Unscored) else ""
    return list(filter(None, [result.missed.in_words(), caveat, why_no_score(result)]))


def why_no_score(result: Evaluation) -> str | None:
    """Return the result's note, if it has no score or one that means little."""
    if isinstance(result, Bracketed):
        return result.note if result.is_wide or not result.has_score else None
    return result.note if isinstance(result, Unscored) else None
