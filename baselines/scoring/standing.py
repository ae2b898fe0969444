"""Scoring against a lower bound, where no solver can find the optimum. See docs/bracket.md.

The optimum is then only known to lie in a *bracket*, from a proven lower bound to the sampled cost
of the best known policy. Large workloads and streams are both scored in this way. Each samples its
costs in its own manner, and a `Standing` turns those costs into an evaluation or a table.

The *rules* are the built-in policies that an agent is compared with. A *score* is 0 for never
testing, and here 1 for the lower bound. docs/glossary.md explains workload and stream.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, Missed, shared_means
from baselines.scoring.interface import NEVER_TESTING, Comparison, Cost, Facts
from baselines.scoring.result import WIDEST, Bracketed, Unscored, saving_at_stake

_NO_SAVING = (
    "There is no score: whatever testing can save here is within the error of the bound or of the "
    "sample. Go by the savings over the rules."
)
_TOO_WIDE = (
    "The bracket on the optimum is too wide for a score to mean much, as happens with {causes}, or "
    "where testing saves little. Go by the savings over the rules."
)
_STREAMS_ARE_CLOSER = (
    "If the jobs never stop coming and the load is under 1, a Stream gets a far closer bound."
)


def left_out_in_words(names: Sequence[str]) -> str:
    """Return the sentence that names the rules which were too slow to play."""
    return f"Left out, as too slow on this workload: {', '.join(names)}."


class Standing(NamedTuple):
    """How the rules stand against the bound, on one problem or on average over several.

    The defaults describe a problem that has no bound.
    """

    bounds: tuple[float, float] = (math.nan, math.nan)
    """The lower bound, which is proven, and an upper one, which is sampled."""
    costs: Mapping[str, Mean] = {}
    """The cost of each rule. A score needs only that of never testing."""
    savings: Mapping[str, Mean] = {}
    """How much less each rule costs than never testing."""
    oracle: str = "none"
    """The name of the lower bound."""
    left_out: tuple[str, ...] = ()
    """The rules that were too slow to play."""
    missed: Missed = Missed()
    """The rare events that the sample was too small to show."""
    is_stream: bool = False

    @classmethod
    def pool(cls, parts: Sequence["Standing"]) -> "Standing":
        """Return the mean over the workloads of a set."""
        lower, upper = map(fmean, zip(*(part.bounds for part in parts), strict=True))
        return cls(
            bounds=(lower, upper),
            costs=shared_means([part.costs for part in parts]),
            savings=shared_means([part.savings for part in parts]),
            oracle=parts[0].oracle,
            left_out=tuple(dict.fromkeys(name for part in parts for name in part.left_out)),
            missed=Missed.pool([part.missed for part in parts]),
        )

    @property
    def has_bound(self) -> bool:
        """Whether there is a lower bound to score against."""
        return not math.isnan(self.bounds[0])

    @property
    def is_wide(self) -> bool:
        """Whether the bracket is so wide that a score could say little about a policy."""
        lower, upper = self.bounds
        return upper - lower > WIDEST * (self.costs[NEVER_TESTING].value - lower)

    @property
    def at_stake(self) -> float:
        """The most that testing can save, or NaN if that is within the errors."""
        return saving_at_stake(self.costs[NEVER_TESTING], self.bounds[0], self.bounds)

    def caveats(self) -> list[str]:
        """Return what a reader must know before trusting a score."""
        caveats = []
        if self.has_bound and math.isnan(self.at_stake):
            caveats.append(_NO_SAVING)
        elif self.is_wide:
            causes = (
                "many dossiers or long queues"
                if self.is_stream
                else "few jobs, with light arrivals"
            )
            caveats.append(_TOO_WIDE.format(causes=causes))
        if caveats and not self.is_stream:
            caveats[0] += f" {_STREAMS_ARE_CLOSER}"
        if self.left_out:
            caveats.append(left_out_in_words(self.left_out))
        return caveats

    def evaluation(
        self,
        cost: Mean,
        never_testing: Mean,
        error_of: Callable[[float], float],
        cause: str | None,
        **figures: Any,
    ) -> Unscored:
        """Return an agent's result, which is a `Bracketed` if there is a bound.

        Args:
            cost: The agent's sampled cost.
            never_testing: The cost of never testing, on the agent's own jobs where possible.
            error_of: Maps a number k to the standard error of `cost` − k × `never_testing`.
            cause: Why there is no optimum or no bound, if the reader should be told.
            **figures: The result's other fields.
        """
        figures.update(
            bounds=self.bounds,
            oracle=self.oracle,
            method="sampled",
            process_all=never_testing.value,
            estimate=cost.value,
            stderr=cost.stderr,
        )
        if not self.has_bound:
            return Unscored(**figures, note=f"There is no score, only a cost and savings. {cause}")
        lower = self.bounds[0]
        saving = never_testing.value - lower
        margin = ERRORS_IN_INTERVAL * cost.stderr
        # The sample leaves open both that the agent saves nothing, and that it saves everything.
        is_too_noisy = margin > saving and cost.value - margin < never_testing.value
        is_saving_clear = self.at_stake > 0 and saving > ERRORS_IN_INTERVAL * never_testing.stderr
        has_score = is_saving_clear and not is_too_noisy
        notes = self.caveats()
        score_error = math.nan
        if has_score:
            notes.append("The optimum is not known, so the score is against a lower bound.")
            # The score is 1 − a ratio of two means, so its error comes from the delta method.
            lost = (cost.value - lower) / saving
            score_error = error_of(lost) / saving if math.isfinite(lost) else 0.0
        elif self.at_stake > 0:
            notes.append(f"{_NO_SAVING} Or play more episodes.")
        return Bracketed(
            **figures,
            note=" ".join(filter(None, [*notes, cause])),
            score_error=score_error,
            is_wide=self.is_wide,
            has_score=has_score,
        )

    def comparison(
        self, facts: Facts, remark: str, cause: str | None, **figures: Any
    ) -> Comparison:
        """Return the table of the rules that the command `solve` prints.

        Args:
            facts: The problem's own facts.
            remark: How the costs were measured.
            cause: Why there is no optimum or no bound, if the reader should be told.
            **figures: More figures for the JSON.
        """
        caveats = [
            f"{name.replace('_', '-')} leaves the servers too little spare time to be measured."
            for name, cost in self.costs.items()
            if math.isnan(cost.value)
        ]
        caveats += self.caveats()
        savings = {name: saving._asdict() for name, saving in self.savings.items()}
        note = " ".join(filter(None, [*caveats, cause]))
        return Comparison(
            facts=facts._replace(
                figures={**facts.figures, "savings": savings, **figures, "note": note},
                remark=f"{remark}\n{cause}" if cause else remark,
            ),
            oracles=[self.oracle],
            bounds=self.bounds,
            costs={name: self._with_method(cost) for name, cost in self.costs.items()},
            savings=self.savings,
            caveats=tuple(caveats),
        )

    def _with_method(self, cost: Mean) -> Cost:
        """Label a cost with how it is known."""
        if math.isinf(cost.value):
            method = "unstable"
        elif math.isnan(cost.value):
            method = "unknown"
        elif self.is_stream and not cost.stderr:  # a formula gave it
            method = "exact"
        else:
            method = "sampled"
        return Cost(cost.value, method, cost.stderr)
