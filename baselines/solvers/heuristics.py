"""`Myopic` and `ProcessAll`, the two heuristics, or *rules*, that can play any kind of problem.

Each has one form for an `Instance`, the problem of the paper "Scheduling with Testing", and another
for workloads and streams. The public class inherits the form for instances, so that a user can
subclass it and define `threshold`: how much one more test must save for the rule to make it.
docs/glossary.md explains the three kinds of problem.
"""

from functools import cached_property
from typing import Any, ClassVar

from baselines.solvers.paper.heuristics import PaperMyopic, PaperProcessAll
from baselines.solvers.paper.stopping_rule import StoppingPolicy
from baselines.solvers.policy import Policy
from baselines.solvers.workload.heuristics import WorkloadMyopic, WorkloadProcessAll
from schedtest_gym import InputError, Instance
from schedtest_gym.base.types import Ints
from schedtest_gym.catalogue.names import InstanceSource, resolve_any


class _ForAnyModel(StoppingPolicy):
    """The paper's form of a rule, which hands a workload or a stream to the rule's other form."""

    _for_other_models: ClassVar[type[Policy]]
    _resolve: Any = staticmethod(resolve_any)

    def __init__(self, instance: InstanceSource) -> None:
        super().__init__(instance)
        has_users_threshold = not self.threshold.__module__.startswith("baselines.")
        if self._other_form and has_users_threshold:
            raise InputError("A threshold is for an instance of the paper's model. Give one.")

    @cached_property
    def _other_form(self) -> Policy | None:
        """The policy that acts in this one's place, unless the problem is an `Instance`."""
        is_papers = isinstance(self.instance, Instance)
        return None if is_papers else self._for_other_models(self.instance)

    @property
    def rule(self) -> int | None:
        """The number by which a kernel plays this rule, or None on an `Instance`."""
        return self._other_form.compiled_rule() if self._other_form else None

    def decide(self, states: Any) -> Ints:
        return self._other_form.decide(states) if self._other_form else super().decide(states)

    def _own_cost(self) -> float:
        return self._other_form.expected_cost() if self._other_form else super()._own_cost()


class Myopic(_ForAnyModel, PaperMyopic):
    """The rule that tests if one more test would pay by itself.

    On an instance, it tests if one test, followed by processing everything, beats processing
    everything now. On a workload or a stream, it takes the first step of the best plan that has at
    most one test, and ignores arrivals.

    Args:
        instance: An instance, a workload or a stream, or its name or file.

    Examples:
        >>> Myopic("myopic-trap").expected_cost() > LDDP("myopic-trap").expected_cost()
        True
    """

    _for_other_models = WorkloadMyopic


class ProcessAll(_ForAnyModel, PaperProcessAll):
    """The rule that never tests, and processes the lowest ratio of time to weight first.

    Its cost, PA, is what scores 0.

    Args:
        instance: An instance, a workload or a stream, or its name or file.

    Examples:
        >>> ProcessAll("triage").act(State(unknown=5)) == Action.PROCESS_UNKNOWN
        True
    """

    _for_other_models = WorkloadProcessAll
