"""`fast-ppo`: PPO with action masks, in NumPy and a few compiled loops.

Its arithmetic is that of sb3-contrib's MaskablePPO, and its hyperparameters have the same names.
There are two networks: the actor gives each action's logit, and the critic gives the return that
is still to come. `FastPPO.learn` is the whole algorithm, and the rest follows in the order of use.

The *recipe* is the hyperparameters. The `Watcher` holds the training so far, and is told of each
rollout so that it can record the learning curve and save checkpoints. `sizes` lists the actor's
widths, from its inputs to its outputs. A *slope* is the derivative of the loss with respect to a
network's output. SB3 is Stable-Baselines3.
"""

from typing import Any, Self

import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.agents import fast_ppo_kernels as kernels
from baselines.agents.fast_ppo_kernels import Batch, Choice
from baselines.agents.fast_ppo_network import Network, count_weights
from baselines.agents.own_model import COUNT, Arrays, Layout, OwnModel, draw_seeds, generator_for
from baselines.agents.random_play import measure_scales
from baselines.agents.settings import Settings
from baselines.agents.watcher import Watcher
from baselines.scoring.held_out import for_training
from baselines.scoring.interface import Problem
from schedtest_gym.envs.center_reward import RecentRate

Array = np.ndarray
# The scale of each network's last layer at the start, as in SB3. The actor is then near to uniform.
_ACTOR_GAIN = 0.01
_CRITIC_GAIN = 1.0
_SLOTS_FOR_A_ROW = 4  # a hash table that is this empty has few collisions


class FastPPO(OwnModel):
    """A trained or untrained agent. It standardises its observations itself."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        sizes = arrays["sizes"].tolist()
        weights = arrays["weights"]
        self.gradients = np.zeros_like(weights)
        split = count_weights(sizes)
        self.actor = Network(sizes, weights[:split], self.gradients[:split])
        self.critic = Network([*sizes[:-1], 1], weights[split:], self.gradients[split:])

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
        inputs = np.empty((*shape, self.width), np.float32)
        masks = np.empty((n_steps, *info["action_mask"].shape), np.int8)
        actions = np.empty(shape, np.int64)
        log_probs = np.empty(shape, np.float32)
        rewards = np.empty(shape, np.float32)
        ended = np.empty(shape, bool)
        advantages = np.empty(shape, np.float32)

        while self.num_timesteps < settings.steps:
            # Play a rollout.
            for step, uniform_draws in enumerate(rng.random(shape)):
                inputs[step] = self.standardised(observations)
                masks[step] = info["action_mask"]
                choice = choice_from(self.actor.forward(inputs[step])[-1], masks[step])
                kernels.draw(choice, uniform_draws, actions[step], log_probs[step])

                observations, reward, terminated, truncated, info = envs.step(actions[step])
                if recent_rate:
                    reward = recent_rate.centered(reward, info["duration"])
                reward = reward * training.reward_scale
                if truncated.any():  # an episode that is cut off gets the value of the rest
                    final = self.standardised(np.stack(info["final_obs"][truncated]))
                    reward[truncated] += recipe["gamma"] * self.values(final)
                rewards[step] = reward
                ended[step] = terminated | truncated
            self.arrays["steps"] += rollout_size

            # Estimate the advantages. The critic sees each distinct state only once.
            state_inputs, state_masks, states = distinct(
                inputs.reshape(rollout_size, -1), masks.reshape(rollout_size, -1)
            )
            next_values = self.values(self.standardised(observations))
            values = np.vstack([self.values(state_inputs)[states].reshape(shape), next_values])
            kernels.advantages(
                rewards, values, ended, recipe["gamma"], recipe["gae_lambda"], advantages
            )
            rollout = Batch(
                inputs=state_inputs,
                masks=state_masks,
                states=states,
                actions=actions.ravel(),
                log_probs=log_probs.ravel(),
                advantages=advantages.ravel(),
                returns=(advantages + values[:-1]).ravel(),
            )

            # Learn from the rollout in minibatches, at a rate that falls linearly to 0.
            share_left = max(1 - self.num_timesteps / settings.steps, 0.0)
            learning_rate = recipe["learning_rate"] * share_left
            for _ in range(recipe["n_epochs"]):
                order = rng.permutation(rollout_size)
                for first in range(0, rollout_size, recipe["batch_size"]):
                    minibatch = rollout.part(order[first : first + recipe["batch_size"]])
                    self.update(minibatch, recipe, learning_rate)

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
        outputs = self.actor.forward(batch.inputs)
        choice = choice_from(outputs[-1], batch.masks)
        slopes = np.zeros(outputs[-1].shape, np.float32)
        loss = kernels.actor_loss(batch, choice, recipe["clip_range"], recipe["ent_coef"], slopes)
        self.actor.backward(outputs, slopes)

        outputs = self.critic.forward(batch.inputs)
        slopes = np.zeros(outputs[-1].shape, np.float32)
        loss += kernels.critic_loss(batch, outputs[-1], recipe["vf_coef"], slopes)
        self.critic.backward(outputs, slopes)
        return loss

    def standardised(self, observations: Array) -> Array:
        """Return the networks' inputs for a batch of observations."""
        return (observations - self.arrays["mean"]) / self.arrays["deviation"]

    def values(self, inputs: Array) -> Array:
        """Return the critic's value for each row of inputs."""
        return self.critic.forward(inputs)[-1][:, 0]

    def _logits(self, observations: Array) -> Array:
        return self.actor.forward(self.standardised(observations))[-1]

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
        rng = np.random.default_rng(settings.seed)
        model.actor.randomise(_ACTOR_GAIN, rng)
        model.critic.randomise(_CRITIC_GAIN, rng)
        return model, recipe["return_size"] / random_play.episode_return

    @staticmethod
    def _layout(sizes: list[int]) -> Layout:
        by_weight = (count_weights(sizes) + count_weights([*sizes[:-1], 1]),), np.float32
        by_feature = (sizes[0],), np.float32
        return {
            "weights": by_weight,  # the actor's, and then the critic's
            "moment": by_weight,  # Adam's running mean of the gradients
            "square": by_weight,  # and of their squares
            "updates": COUNT,
            "mean": by_feature,
            "deviation": by_feature,
        }

    def __reduce__(self) -> tuple[Any, ...]:  # a copy's layers must be views of its own weights
        return type(self), (self.arrays,), {"action_space": self.action_space}


def choice_from(logits: Array, masks: Array) -> Choice:
    """Return the softmax among the legal actions of each row. This overwrites `logits`."""
    totals = np.empty(len(logits), np.float32)
    entropies = np.empty(len(logits), np.float32)
    choice = Choice(logits, np.empty_like(logits), totals, entropies)
    kernels.softmax(choice, masks)
    return choice


def distinct(inputs: Array, masks: Array) -> tuple[Array, Array, Array]:
    """Return the inputs and masks of the distinct states among the rows, and each row's state."""
    states = np.empty(len(inputs), np.int64)
    examples = np.empty(len(inputs), np.int64)
    slots = np.full(_SLOTS_FOR_A_ROW * len(inputs), -1)
    count = kernels.number_states(inputs.view(np.uint32), masks, slots, states, examples)
    return inputs.take(examples[:count], 0), masks.take(examples[:count], 0), states
