"""The two rules that every model has, each as one class for any kind of problem."""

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
    """The paper's form of a rule, which hands another model's problem to that model's form."""

    _for_other_models: ClassVar[type[Policy]]
    _resolve: Any = staticmethod(resolve_any)

    def __init__(self, instance: InstanceSource) -> None:
        super().__init__(instance)
        if self._other_form and not self.threshold.__module__.startswith("baselines."):
            raise InputError("A threshold is for an instance of the paper's model. Give one.")

    @cached_property
    def _other_form(self) -> Policy | None:
        is_papers = isinstance(self.instance, Instance)
        return None if is_papers else self._for_other_models(self.instance)

    @property
    def rule(self) -> int | None:
        """See `compiled_rule`."""
        return self._other_form.compiled_rule() if self._other_form else None

    def decide(self, situation: Any) -> Ints:
        return self._other_form.decide(situation) if self._other_form else super().decide(situation)

    def _own_cost(self) -> float:
        """The cost J. It is exact, except for the myopic rule on a very large instance."""
        return self._other_form.expected_cost() if self._other_form else super()._own_cost()


class Myopic(_ForAnyModel, PaperMyopic):
    """Test if one test, followed by processing everything, beats processing everything now.

    On a workload, it takes the first step of the best plan with at most one test and no arrivals.
    """

    _for_other_models = WorkloadMyopic


class ProcessAll(_ForAnyModel, PaperProcessAll):
    """Never test, and process the lowest ratio first (PA). It scores 0."""

    _for_other_models = WorkloadProcessAll
