"""`fast-ppo`: PPO with action masks, in NumPy and a few compiled loops.

Its arithmetic is that of sb3-contrib's MaskablePPO. There are two networks of ReLU layers: the
actor gives each action's logit, and the critic gives the return that is still to come.
"""

from itertools import pairwise
from typing import Any, Self

import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.agents import fast_ppo_kernels as kernels
from baselines.agents.fast_ppo_kernels import Batch, Choice
from baselines.agents.own_model import COUNT, Arrays, Layout, OwnModel, generator_for
from baselines.agents.random_play import measure_scales
from baselines.agents.settings import Settings
from baselines.agents.watcher import Watcher
from baselines.scoring.interface import Problem
from schedtest_gym.envs.center_reward import RecentRate

Array = np.ndarray
# of the first weights
_HIDDEN_GAIN = 2**0.5
_ACTOR_GAIN = 0.01
_CRITIC_GAIN = 1.0


def _size_of(sizes: list[int]) -> int:
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))


def _size_of_both(sizes: list[int]) -> int:
    """Return the number of the actor's weights and the critic's together."""
    return _size_of(sizes) + _size_of([*sizes[:-1], 1])


def _layers_in(numbers: Array, sizes: list[int]) -> list[tuple[Array, Array]]:
    """Each layer's weights and biases, as views of one vector."""
    layers = []
    for inputs, outputs in pairwise(sizes):
        own, numbers = np.split(numbers, [(inputs + 1) * outputs])
        layers.append((own[:-outputs].reshape(inputs, outputs), own[-outputs:]))
    return layers


def _times_transposed(slopes: Array, weights: Array) -> Array:
    if weights.shape[1] > 1:
        return slopes @ weights.T
    product = np.empty((len(slopes), len(weights)), np.float32)
    kernels.outer(slopes, weights, product)
    return product


def choice_from(logits: Array, masks: Array) -> Choice:
    """The softmax among the legal actions. It overwrites `logits`."""
    totals = np.empty(len(logits), np.float32)
    entropies = np.empty(len(logits), np.float32)
    choice = Choice(logits, np.empty_like(logits), totals, entropies)
    kernels.softmax(choice, masks)
    return choice


def distinct(inputs: Array, masks: Array) -> tuple[Array, Array, Array]:
    """The inputs and the mask of each state that these rows have, and each row's state."""
    states, examples = np.empty((2, len(inputs)), np.int64)
    slots = np.full(4 * len(inputs), -1)
    count = kernels.number_states(inputs.view(np.uint32), masks, slots, states, examples)
    return inputs.take(examples[:count], 0), masks.take(examples[:count], 0), states


class Network:
    """Its weights and their gradients are parts of two long vectors, which Adam takes whole."""

    def __init__(self, sizes: list[int], weights: Array, gradients: Array) -> None:
        self.layers = _layers_in(weights, sizes)
        self._gradients = _layers_in(gradients, sizes)

    def randomise(self, last_gain: float, rng: np.random.Generator) -> None:
        """Make each layer's weights orthogonal."""
        for weights, _ in self.layers:
            q, r = np.linalg.qr(rng.normal(size=sorted(weights.shape, reverse=True)))
            q *= np.sign(np.diag(r)) * (
                last_gain if weights is self.layers[-1][0] else _HIDDEN_GAIN
            )
            weights[:] = q if q.shape == weights.shape else q.T

    def forward(self, inputs: Array) -> list[Array]:
        """The inputs, and then each layer's outputs."""
        outputs = [inputs]
        for weights, biases in self.layers:
            sums = outputs[-1] @ weights
            kernels.activate(sums, biases, weights is not self.layers[-1][0])
            outputs.append(sums)
        return outputs

    def backward(self, outputs: list[Array], slopes: Array) -> None:
        """Write the gradients, from what `forward` gave and the loss's slope at its last part."""
        for index in reversed(range(len(self.layers))):
            by_weight, by_bias = self._gradients[index]
            kernels.pass_back(slopes, outputs[index + 1], by_bias, index < len(self.layers) - 1)
            np.matmul(outputs[index].T, slopes, out=by_weight)
            if index:
                slopes = _times_transposed(slopes, self.layers[index][0])


class FastPPO(OwnModel):
    """A trained or untrained agent. It standardises its observations itself."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        sizes = arrays["sizes"].tolist()
        weights = arrays["weights"]
        self.gradients = np.zeros_like(weights)
        split = _size_of(sizes)
        self.actor = Network(sizes, weights[:split], self.gradients[:split])
        self.critic = Network([*sizes[:-1], 1], weights[split:], self.gradients[split:])

    @staticmethod
    def _layout(sizes: list[int]) -> Layout:
        by_weight = (_size_of_both(sizes),), np.float32
        by_feature = (sizes[0],), np.float32
        layout: Layout = {"updates": COUNT, "mean": by_feature, "deviation": by_feature}
        return layout | dict.fromkeys(("weights", "moment", "square"), by_weight)

    def __reduce__(self) -> tuple[Any, ...]:  # a copy's layers must be views of its own weights
        return type(self), (self.arrays,), {"action_space": self.action_space}

    @classmethod
    def untrained(
        cls, problem: Problem, settings: Settings, recipe: dict[str, Any]
    ) -> tuple[Self, float]:
        """A model, and what its rewards are to be multiplied by."""
        scales = measure_scales(problem, settings.reward)
        space = problem.make_env().action_space
        sizes = [len(scales.mean), *recipe["layers"], int(getattr(space, "n"))]  # noqa: B009
        count = _size_of_both(sizes)
        arrays = {name: np.zeros(count, np.float32) for name in ("weights", "moment", "square")}
        arrays |= {"sizes": np.array(sizes), "steps": np.array(0), "updates": np.array(0)}
        arrays["mean"], arrays["deviation"] = np.array(scales[:2], np.float32)
        model = cls(arrays)
        rng = np.random.default_rng(settings.seed)
        model.actor.randomise(_ACTOR_GAIN, rng)
        model.critic.randomise(_CRITIC_GAIN, rng)
        return model, recipe["return_size"] / scales.episode_return

    def standardised(self, observations: Array) -> Array:
        """The networks' inputs."""
        return (observations - self.arrays["mean"]) / self.arrays["deviation"]

    def _logits(self, observations: Array) -> Array:
        return self.actor.forward(self.standardised(observations))[-1]

    def values(self, inputs: Array) -> Array:
        """The critic's, for each row."""
        return self.critic.forward(inputs)[-1][:, 0]

    def find_gradients(self, batch: Batch, recipe: dict[str, Any]) -> float:
        """Write the loss's gradients, and return the loss."""
        return self._actors_part(batch, recipe) + self._critics_part(batch, recipe["vf_coef"])

    def _actors_part(self, batch: Batch, recipe: dict[str, Any]) -> float:
        outputs = self.actor.forward(batch.inputs)
        choice = choice_from(outputs[-1], batch.masks)
        slopes = np.zeros(outputs[-1].shape, np.float32)
        loss = kernels.actor_loss(batch, choice, recipe["clip_range"], recipe["ent_coef"], slopes)
        self.actor.backward(outputs, slopes)
        return loss

    def _critics_part(self, batch: Batch, vf_coef: float) -> float:
        outputs = self.critic.forward(batch.inputs)
        slopes = np.zeros(outputs[-1].shape, np.float32)
        loss = kernels.critic_loss(batch, outputs[-1], vf_coef, slopes)
        self.critic.backward(outputs, slopes)
        return loss

    def update(self, batch: Batch, recipe: dict[str, Any], rate: float) -> None:
        """One step of Adam, on gradients whose length is limited."""
        self.find_gradients(batch, recipe)
        arrays = self.arrays
        arrays["updates"] += 1
        state = arrays["weights"], arrays["moment"], arrays["square"]
        kernels.adam(*state, self.gradients, recipe["max_grad_norm"], rate, int(arrays["updates"]))

    def learn(self, watcher: Watcher) -> None:
        """Play and learn in turn, up to the budget. The learning rate falls to 0."""
        settings = watcher.so_far.settings
        recipe = watcher.so_far.recipe or {}
        rng = generator_for(settings.seed, self.num_timesteps)
        player = _Player(self, watcher, rng)
        while self.num_timesteps < settings.steps:
            rollout = player.rollout()
            count = len(rollout.actions)
            self.arrays["steps"] += count
            rate = recipe["learning_rate"] * max(1 - self.num_timesteps / settings.steps, 0.0)
            for _ in range(recipe["n_epochs"]):
                order = rng.permutation(count)
                for first in range(0, count, recipe["batch_size"]):
                    steps = order[first : first + recipe["batch_size"]]
                    self.update(rollout.part(steps), recipe, rate)
            watcher.has_stepped()
            watcher.has_learnt()


class _Player:
    """Plays a batch of environments with a model, and goes on where it left off."""

    def __init__(self, model: FastPPO, watcher: Watcher, rng: np.random.Generator) -> None:
        training = watcher.so_far
        self._model = model
        self._recipe = training.recipe or {}
        self._rng = rng
        self._scale = training.reward_scale or 1.0
        self._rate = RecentRate() if self._recipe.get("center") else None
        options = {"reward": training.settings.reward, "autoreset_mode": AutoresetMode.SAME_STEP}
        self._envs: Any = training.task.make_vec(self._recipe["envs"], **options)
        self._seen, self._info = self._envs.reset(seed=int(rng.integers(2**62)))

    def rollout(self) -> Batch:
        """`n_steps` in each environment, with their advantages by GAE."""
        model = self._model
        recipe = self._recipe
        steps, envs = shape = recipe["n_steps"], recipe["envs"]
        inputs = np.empty((steps, envs, model.width), np.float32)
        masks = np.empty((steps, *self._info["action_mask"].shape), np.int8)
        actions = np.empty(shape, np.int64)
        ended = np.empty(shape, bool)
        log_probs, rewards, advantages = np.empty((3, *shape), np.float32)
        for step, luck in enumerate(self._rng.random(shape)):
            inputs[step] = model.standardised(self._seen)
            masks[step] = self._info["action_mask"]
            choice = choice_from(model.actor.forward(inputs[step])[-1], masks[step])
            kernels.draw(choice, luck, actions[step], log_probs[step])
            rewards[step], ended[step] = self._step(actions[step])
        inputs, masks, states = distinct(*(x.reshape(steps * envs, -1) for x in (inputs, masks)))
        last_values = model.values(model.standardised(self._seen))
        values = np.vstack([model.values(inputs)[states].reshape(shape), last_values])
        kernels.advantages(
            rewards, values, ended, recipe["gamma"], recipe["gae_lambda"], advantages
        )
        by_step = actions, log_probs, advantages, advantages + values[:-1]
        return Batch(inputs, masks, states, *(each.ravel() for each in by_step))

    def _step(self, actions: Array) -> tuple[Array, Array]:
        """The scaled rewards, and which episodes ended. One that is cut off gets its value too."""
        self._seen, rewards, finished, truncated, self._info = self._envs.step(actions)
        if self._rate:
            rewards = self._rate.centered(rewards, self._info["duration"])
        rewards = rewards * self._scale
        if truncated.any():
            last = self._model.standardised(np.stack(self._info["final_obs"][truncated]))
            rewards[truncated] += self._recipe["gamma"] * self._model.values(last)
        return rewards, finished | truncated
