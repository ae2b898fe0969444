"""The regret of a policy that acts on states: exact if it reaches few of them, or else sampled.

The *regret* is the policy's expected cost less the optimal cost. An *oracle* is a solved problem,
which knows the optimal values.
"""

from baselines.base.sample_sizes import default_episodes
from baselines.scoring.episodic.exact_evaluation import evaluate_exactly
from baselines.scoring.episodic.optimum import Optimum
from baselines.scoring.episodic.rollouts import record_seeds
from baselines.scoring.episodic.sampled_evaluation import LossSample
from baselines.scoring.episodic.sampling import choose_seeds
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation
from baselines.solvers.policy import Policy
from baselines.solvers.values import Values
from schedtest_gym import TooLargeError

_DEFAULTS = Options()


def measure(policy: Policy, oracle: Values, options: Options = _DEFAULTS) -> Evaluation:
    """Score a policy against an oracle of the same instance, by the method of the `options`.

    Raises:
        TooLargeError: If the method is `exact`, and the policy reaches too many states.
    """
    if options.method != "sampled":
        try:
            return evaluate_exactly(policy, oracle, options.max_states, options.progress)
        except TooLargeError:
            if options.method == "exact":
                raise
    count = options.episodes or options.usual_episodes or default_episodes(policy.engine.jobs)
    seeds = choose_seeds(policy.engine, options.seed, count)
    sample = LossSample()
    sample.add(oracle, seeds, record_seeds(policy, seeds, options.seed, options.progress))
    return sample.evaluation(Optimum.of(oracle))
