"""`predict-then-plan`: fit a classifier to the jobs seen so far, and plan as if it were right.

The learner knows the outcomes and the tests, but not how a job's chances follow from its features.
It reads no rewards. While it trains it processes jobs without testing them, since that shows one
job's features and outcome at every step. To act on a backlog, it predicts each job's chances, and
follows the price policy (see docs/bracket.md) for those.

The classifier is scikit-learn's network with one hidden layer. Only its weights are saved. An
*outcome* is what a job truly is: a time and a weight.
"""

import warnings
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode

from baselines.agents.own_model import Arrays, draw_seeds, generator_for
from baselines.agents.settings import Settings
from baselines.agents.watcher import CURVE_POINTS, Watcher
from baselines.scoring.adapters.agents import PerInstance
from baselines.scoring.interface import Problem
from baselines.solvers.workload.prices.predicted import PlanOnPredictions
from schedtest_gym import InputError, Workload, feature_columns
from schedtest_gym.base.types import Floats

_MOST_ENVS = 50
_REFIT_SHARE = 0.2  # of `max_iter`, for a fit that starts from the one before
_UNSEEN_WEIGHT = 1e-3  # of a made-up job of each outcome, so that the classifier knows of them all


class PredictThenPlan(PerInstance):
    """A classifier's weights, and the jobs that it was fitted to.

    `evaluate` takes it as it is. In a loop of your own, `make(workload)` gives its policy.
    """

    format_version = 2
    masked = True  # it never chooses an illegal action

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(self._plan)
        self.arrays = arrays
        self.width = int(arrays["sizes"][0])
        self.action_space = spaces.Discrete(int(arrays["sizes"][1]))
        self.chances(arrays["seen_features"][:1])  # raises unless the arrays fit together

    @classmethod
    def untrained(
        cls, problem: Problem, settings: Settings, recipe: dict[str, Any]
    ) -> tuple[Self, float]:
        """Return a model that takes all outcomes to be equally likely, and a reward scale of 1."""
        env: Any = problem.make_env().unwrapped
        first = env.problems[0]
        outcomes = _outcomes_of(first)
        if len(outcomes) < 2 or not all(_can_plan(each, outcomes) for each in env.problems):
            raise InputError(
                "predict-then-plan needs workloads with no scenarios, which all have the same two "
                "or more outcomes. Use fast-ppo."
            )
        features = first.feature_count
        units = recipe["hidden_units"]
        actions, width = env.observation_space.shape
        arrays = {
            "steps": np.array(0),
            "sizes": np.array([width, actions]),
            "outcomes": outcomes,
            "seen_features": np.zeros((0, features)),
            "seen_counts": np.zeros((0, len(outcomes))),  # of each outcome, by those features
            "means": np.zeros(features),
            "deviations": np.ones(features),
            "hidden_weights": np.zeros((features, units)),
            "hidden_biases": np.zeros(units),
            "output_weights": np.zeros((units, len(outcomes))),
            "output_biases": np.zeros(len(outcomes)),
        }
        return cls(arrays), 1.0

    @property
    def num_timesteps(self) -> int:
        """The environment steps that the model has had, under SB3's name for them."""
        return int(self.arrays["steps"])

    def chances(self, features: Floats) -> Floats:
        """Predict the chance of each outcome, for each row of features."""
        arrays = self.arrays
        inputs = (features - arrays["means"]) / arrays["deviations"]
        hidden = np.tanh(inputs @ arrays["hidden_weights"] + arrays["hidden_biases"])
        logits = hidden @ arrays["output_weights"] + arrays["output_biases"]
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def _plan(self, workload: Any) -> PlanOnPredictions:
        """Return the policy for one workload, of which it reads all but the chances."""
        features = len(self.arrays["means"])
        if not _can_plan(workload, self.arrays["outcomes"]) or workload.feature_count != features:
            raise InputError(
                f"The model was trained on jobs with {features} features. Give it a workload with "
                "the same features, times and weights, and no scenarios."
            )
        predicted = self.chances(np.array([group.features for group in workload.groups]))
        return PlanOnPredictions(workload, predicted)

    def learn(self, watcher: Watcher) -> None:
        """See some more jobs and fit the classifier again, once for each point of the curve."""
        from sklearn.neural_network import MLPClassifier  # it is slow to load

        settings = watcher.so_far.settings
        recipe = watcher.recipe
        rng = generator_for(settings.seed, self.num_timesteps)
        stage = max(settings.steps // CURVE_POINTS, 1)
        envs: Any = watcher.so_far.task.make_vec(
            min(_MOST_ENVS, stage), autoreset_mode=AutoresetMode.SAME_STEP
        )
        observations, _ = envs.reset(seed=draw_seeds(envs.num_envs, rng))
        classifier = MLPClassifier(
            (recipe["hidden_units"],),
            activation="tanh",
            solver="lbfgs",
            alpha=recipe["alpha"],
            max_iter=recipe["max_iter"],
            warm_start=True,
            random_state=rng.integers(2**32),
        )
        while self.num_timesteps < settings.steps:
            steps = min(stage, settings.steps - self.num_timesteps)
            observations = self._see_jobs(envs, observations, steps)
            self._fit(classifier)
            classifier.max_iter = max(round(_REFIT_SHARE * recipe["max_iter"]), 1)
            watcher.has_stepped()
            watcher.has_learnt()

    def _see_jobs(self, envs: Any, observations: Any, steps: int) -> Any:
        """Process about so many jobs, note what each was, and return the last observations."""
        arrays = self.arrays
        first = feature_columns(envs.unwrapped.problems[0]).index("feature 0")
        columns = slice(first, first + len(arrays["means"]))
        everyone = np.arange(envs.num_envs)
        features = [arrays["seen_features"]]
        counts = [arrays["seen_counts"]]
        rounds = -(-steps // envs.num_envs)
        for _ in range(rounds):
            actions = observations[..., 0].argmax(axis=1)  # the first legal one processes a job
            features.append(observations[everyone, actions, columns])
            observations, _, ended, _, info = envs.step(actions)
            told = np.column_stack([info["job_time"], info["job_weight"]])
            if ended.any():
                last = info["final_info"]
                told[ended] = np.column_stack([last["job_time"], last["job_weight"]])[ended]
            # Outcomes with the same time and weight cannot be told apart, so they share the job.
            is_outcome = (told[:, None] == arrays["outcomes"]).all(axis=2)
            counts.append(is_outcome / is_outcome.sum(axis=1, keepdims=True))
        distinct, rows = np.unique(np.concatenate(features), axis=0, return_inverse=True)
        totals = np.zeros((len(distinct), len(arrays["outcomes"])))
        np.add.at(totals, rows, np.concatenate(counts))
        arrays["seen_features"] = distinct
        arrays["seen_counts"] = totals
        arrays["steps"] = arrays["steps"] + np.array(rounds * envs.num_envs)
        return observations

    def _fit(self, classifier: Any) -> None:
        """Fit the classifier to all the jobs seen, and keep its weights."""
        from sklearn.exceptions import ConvergenceWarning

        features = self.arrays["seen_features"]
        means = features.mean(axis=0)
        deviations = np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1.0)
        inputs = np.vstack([(features - means) / deviations, np.zeros_like(means)])
        counts = self.arrays["seen_counts"]
        counts = np.vstack([counts, np.full(counts.shape[1], _UNSEEN_WEIGHT)])
        rows, outcomes = counts.nonzero()
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            classifier.fit(inputs[rows], outcomes, sample_weight=counts[rows, outcomes])
        hidden_weights, output_weights = classifier.coefs_
        hidden_biases, output_biases = classifier.intercepts_
        missing = counts.shape[1] - len(output_biases)  # of two classes, the first has no output
        self.arrays.update(
            means=means,
            deviations=deviations,
            hidden_weights=hidden_weights.copy(),
            hidden_biases=hidden_biases.copy(),
            output_weights=np.pad(output_weights, [(0, 0), (missing, 0)]),
            output_biases=np.pad(output_biases, (missing, 0)),
        )


def _outcomes_of(workload: Workload) -> Floats:
    """Return the time and the weight of each outcome."""
    return np.column_stack([workload.times, workload.weights])


def _can_plan(problem: Any, outcomes: Floats) -> bool:
    """Tell whether a problem is a workload with these outcomes, and no scenarios."""
    if not isinstance(problem, Workload) or problem.scenarios:
        return False
    return np.array_equal(_outcomes_of(problem), outcomes)
