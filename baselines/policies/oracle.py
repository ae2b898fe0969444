"""What the exact and the approximate oracle share."""

from baselines.base.progress import Progress
from baselines.policies.stopping import StoppingPolicy
from baselines.solver.solution import Solution
from schedtest_gym.catalogue.names import InstanceSource, resolve


class Oracle(Solution, StoppingPolicy):
    """The policy that acts by a solution's thresholds, with that solution's values."""

    def __init__(
        self,
        instance: InstanceSource,
        epsilon: float,
        budget: float,
        memory: int,
        progress: Progress,
    ) -> None:
        super().__init__(resolve(instance), epsilon, budget, memory, progress)
