"""`fast-ppo`: PPO with action masks, in NumPy and a few compiled loops.

Its arithmetic is that of sb3-contrib's MaskablePPO, and its hyperparameters have the same names.
The *actor* gives each action's logit, and the *critic* gives the return that is still to come.
`FastPPO.learn` is the whole algorithm, and the rest follows in the order of use. The networks are
in two subclasses: `fast_ppo_flat.py` for a flat observation, and `fast_ppo_rows.py` for one with a
row for each action.

The *recipe* is the hyperparameters. The `Watcher` holds the training so far, and is told of each
rollout so that it can record the learning curve and save checkpoints. `sizes` has the width of the
inputs, those of the hidden layers, and the number of actions. A *slope* is the derivative of the
loss with respect to a network's output.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.agents import fast_ppo_kernels as kernels
from baselines.agents.fast_ppo_kernels import Choice, Steps
from baselines.agents.own_model import COUNT, Arrays, Layout, OwnModel, draw_seeds, generator_for
from baselines.agents.random_play import Scales, measure_scales
from baselines.agents.settings import Settings
from baselines.agents.watcher import Watcher
from baselines.scoring.held_out import for_training
from baselines.scoring.interface import Problem
from schedtest_gym.envs.center_reward import RecentRate

Array = np.ndarray
_FADING = 4
"""`early_ent_coef` falls with this power of the budget's share left, to 6% by half way."""


class States(Protocol):
    """Some states, in the form that the networks read."""

    @property
    def masks(self) -> Array:
        """For each state, 1 for each legal action."""

    def take(self, which: Array) -> Self:
        """Return the states with these indices."""


class Turn(NamedTuple):
    """One step of all the environments, as the networks saw it in play."""

    states: Any
    logits: Array
    values: Array | None = None
    """Only where the critic gives these along with the logits, at no extra cost."""


class Outputs(NamedTuple):
    """What the actor and the critic say of some states."""

    logits: Array
    values: Array
    backward: Callable[[Array, Array], None]
    """Writes the model's `gradients`, given the slopes of the logits and of the values."""


class Batch(NamedTuple):
    """Steps to learn from, and the states that they were taken in."""

    states: States
    steps: Steps

    def part(self, which: Array) -> "Batch":
        """Return some of the steps, with only the states that they use."""
        steps = Steps(*[field[which] for field in self.steps])
        is_used = np.zeros(len(self.states.masks), bool)
        is_used[steps.states] = True
        used = is_used.nonzero()[0]
        new_indices = np.empty(len(is_used), np.int64)
        new_indices[used] = np.arange(len(used))
        steps.states[:] = new_indices[steps.states]
        return Batch(self.states.take(used), steps)


class FastPPO(OwnModel):
    """A trained or untrained agent. It standardises its observations itself."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        self.gradients = np.zeros_like(arrays["weights"])

    def learn(self, watcher: Watcher) -> None:
        """Play and learn in turn, up to the budget."""
        training = watcher.so_far
        settings = training.settings
        recipe = watcher.recipe
        n_steps = recipe["n_steps"]
        n_envs = recipe["envs"]
        shape = (n_steps, n_envs)
        rollout_size = n_steps * n_envs

        rng = generator_for(settings.seed, self.num_timesteps)
        envs: Any = for_training(training.task).make_vec(
            n_envs, reward=settings.reward, autoreset_mode=AutoresetMode.SAME_STEP
        )
        observations, info = envs.reset(seed=draw_seeds(1, rng)[0])
        # In a queue that never ends, rewards are centred on the recent reward per unit of time.
        recent_rate = RecentRate() if recipe.get("center") else None

        # The storage of a rollout, by step and environment.
        actions = np.empty(shape, np.int64)
        log_probs = np.empty(shape, np.float32)
        rewards = np.empty(shape, np.float32)
        ended = np.empty(shape, bool)
        advantages = np.empty(shape, np.float32)

        while self.num_timesteps < settings.steps:
            # Play a rollout.
            turns = []
            for step, uniform_draws in enumerate(rng.random(shape)):
                turn = self.turn(self.states_of(observations, info["action_mask"]))
                turns.append(turn)
                choice = choice_from(turn.logits, turn.states.masks)
                kernels.draw(choice, uniform_draws, actions[step], log_probs[step])

                observations, reward, terminated, truncated, info = envs.step(actions[step])
                if recent_rate:
                    reward = recent_rate.centered(reward, info["duration"])
                reward = reward * training.reward_scale
                if truncated.any():  # an episode that is cut off gets the value of the rest
                    final_masks = info["final_info"]["action_mask"][truncated]
                    final = self.states_of(np.stack(info["final_obs"][truncated]), final_masks)
                    reward[truncated] += recipe["gamma"] * self.values(final)
                rewards[step] = reward
                ended[step] = terminated | truncated
            self.arrays["steps"] += rollout_size

            # Estimate the advantages.
            states, indices, played_values = self.joined(turns)
            next_values = self.values(self.states_of(observations, info["action_mask"]))
            values = np.vstack([played_values.reshape(shape), next_values])
            kernels.advantages(
                rewards, values, ended, recipe["gamma"], recipe["gae_lambda"], advantages
            )
            steps = Steps(
                states=indices,
                actions=actions.ravel(),
                log_probs=log_probs.ravel(),
                advantages=advantages.ravel(),
                returns=(advantages + values[:-1]).ravel(),
            )
            rollout = Batch(states, steps)

            # Learn from the rollout in minibatches, at a rate that falls linearly to 0.
            share_left = max(1 - self.num_timesteps / settings.steps, 0.0)
            learning_rate = recipe["learning_rate"] * share_left
            early_bonus = recipe.get("early_ent_coef", 0.0) * share_left**_FADING
            recipe_now = recipe | {"ent_coef": recipe["ent_coef"] + early_bonus}
            for _ in range(recipe["n_epochs"]):
                order = rng.permutation(rollout_size)
                for first in range(0, rollout_size, recipe["batch_size"]):
                    minibatch = rollout.part(order[first : first + recipe["batch_size"]])
                    self.update(minibatch, recipe_now, learning_rate)

            watcher.has_stepped()
            watcher.has_learnt()

    def update(self, batch: Batch, recipe: dict[str, Any], learning_rate: float) -> None:
        """Take one step of Adam, on gradients whose length is limited."""
        self.find_gradients(batch, recipe)
        self.arrays["updates"] += 1
        kernels.adam(
            self.arrays["weights"],
            self.arrays["moment"],
            self.arrays["square"],
            self.gradients,
            recipe["max_grad_norm"],
            learning_rate,
            int(self.arrays["updates"]),
        )

    def find_gradients(self, batch: Batch, recipe: dict[str, Any]) -> float:
        """Write the gradients of the loss into `gradients`, and return the loss."""
        states, steps = batch
        logits, values, backward = self.forward(states)
        choice = choice_from(logits, states.masks)
        by_logit = np.zeros(logits.shape, np.float32)
        by_value = np.zeros(values.shape, np.float32)
        loss = kernels.actor_loss(steps, choice, recipe["clip_range"], recipe["ent_coef"], by_logit)
        loss += kernels.critic_loss(steps, values, recipe["vf_coef"], by_value)
        backward(by_logit, by_value)
        return loss

    @classmethod
    def untrained(
        cls, problem: Problem, settings: Settings, recipe: dict[str, Any]
    ) -> tuple[Self, float]:
        """Return a model with random weights, and what its rewards are to be multiplied by."""
        random_play = measure_scales(problem, settings.reward)
        env: Any = problem.make_env()
        model = cls.blank([len(random_play.mean), *recipe["layers"], int(env.action_space.n)])
        model.arrays["mean"][:] = random_play.mean
        model.arrays["deviation"][:] = random_play.deviation
        model.initialise(random_play, np.random.default_rng(settings.seed))
        return model, recipe["return_size"] / random_play.episode_return

    @classmethod
    def _layout(cls, sizes: list[int]) -> Layout:
        by_weight = (cls.count_weights(sizes),), np.float32
        by_feature = (sizes[0],), np.float32
        return {
            "weights": by_weight,
            "moment": by_weight,  # Adam's running mean of the gradients
            "square": by_weight,  # and of their squares
            "updates": COUNT,
            "mean": by_feature,
            "deviation": by_feature,
        }

    def __reduce__(self) -> tuple[Any, ...]:  # a copy's layers must be views of its own weights
        spaces = {name: value for name, value in vars(self).items() if name.endswith("_space")}
        return type(self), (self.arrays,), spaces

    # The rest is what a subclass's networks must do.

    @staticmethod
    def count_weights(sizes: list[int]) -> int:
        """Return the number of weights and biases, in the actor and the critic together."""
        raise NotImplementedError

    def initialise(self, random_play: Scales, rng: np.random.Generator) -> None:
        """Give the networks their random first weights."""
        raise NotImplementedError

    def states_of(self, observations: Array, masks: Array) -> States:
        """Return a batch of observations as the networks read them: standardised, and copied."""
        raise NotImplementedError

    def turn(self, states: Any) -> Turn:
        """Return the logit of each action in each state. An illegal action's means nothing."""
        raise NotImplementedError

    def joined(self, turns: list[Turn]) -> tuple[States, Array, Array]:
        """Return a rollout's states as one batch, and each step's index there and its value."""
        raise NotImplementedError

    def values(self, states: Any) -> Array:
        """Return the critic's value of each state."""
        raise NotImplementedError

    def forward(self, states: Any) -> Outputs:
        """Return both the logits and the values, and the way back from them to the gradients."""
        raise NotImplementedError


def choice_from(logits: Array, masks: Array) -> Choice:
    """Return the softmax among the legal actions of each row. This overwrites `logits`."""
    totals = np.empty(len(logits), np.float32)
    entropies = np.empty(len(logits), np.float32)
    choice = Choice(logits, np.empty_like(logits), totals, entropies)
    kernels.softmax(choice, masks)
    return choice
