"""What a solver found, which is the part of an `Evaluation` that does not depend on the agent.

An *oracle* is a solver's policy, which knows the optimal values. `lower` and `upper` bound the
optimal cost, and are equal if the solver is exact and lost no digits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean
from baselines.scoring.result import Evaluation, saving_at_stake
from baselines.solvers.values import Values


class Optimum(NamedTuple):
    """An oracle's figures, or their means over a set. It is small, where an oracle may be huge."""

    name: str
    lower: float
    upper: float
    process_all: float
    """The cost of never testing."""
    rounding: float
    """By how much `lower` and `upper` were each moved outwards, to allow for lost digits."""

    @classmethod
    def of(cls, oracle: Values) -> "Optimum":
        """Return the figures of one solved instance."""
        lower, upper = oracle.bounds
        return cls(oracle.name, lower, upper, oracle.process_all, oracle.rounding)

    @classmethod
    def pool(cls, parts: Sequence["Optimum"], weights: Any = None) -> "Optimum":
        """Return the mean over instances, which may have `weights`."""
        names = sorted({part.name for part in parts})
        figures = [part[1:] for part in parts]  # every field but the name
        means = np.average(figures, axis=0, weights=weights)
        return cls(", ".join(names), *means.tolist())

    @property
    def at_stake(self) -> float:
        """What the optimal policy saves over never testing, or NaN if that is within the errors."""
        optimal = self.upper - self.rounding
        return saving_at_stake(Mean(self.process_all, 0.0), optimal, (self.lower, self.upper))

    def evaluation(self, **figures: Any) -> Evaluation:
        """Return the result that has these `figures` of an agent beside this optimum."""
        return Evaluation(
            bounds=(self.lower, self.upper),
            process_all=self.process_all,
            oracle=self.name,
            rounding=self.rounding,
            **figures,
        )
