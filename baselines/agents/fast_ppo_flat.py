"""The networks of `fast-ppo` for a flat observation: an actor and a critic that share nothing.

`fast_ppo.py` has the algorithm, documents the methods, and explains `sizes` and slopes.
"""

from typing import NamedTuple, Self

import numpy as np

from baselines.agents import fast_ppo_kernels as kernels
from baselines.agents.fast_ppo import FastPPO, Outputs, Turn
from baselines.agents.fast_ppo_network import ACTOR_GAIN, CRITIC_GAIN, Network, count_weights
from baselines.agents.own_model import Arrays
from baselines.agents.random_play import Scales

Array = np.ndarray
_SLOTS_FOR_A_ROW = 4  # a hash table that is this empty has few collisions


class FlatStates(NamedTuple):
    """The networks' inputs and the action masks, each with a row for each state."""

    inputs: Array
    masks: Array

    def take(self, which: Array) -> Self:
        """Return the states with these indices."""
        return type(self)(self.inputs.take(which, 0), self.masks.take(which, 0))


class FlatPPO(FastPPO):
    """`fast-ppo` for a flat observation. Its `weights` are the actor's, and then the critic's."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        sizes = arrays["sizes"].tolist()
        weights = arrays["weights"]
        split = count_weights(sizes)
        self.actor = Network(sizes, weights[:split], self.gradients[:split])
        self.critic = Network([*sizes[:-1], 1], weights[split:], self.gradients[split:])

    @staticmethod
    def count_weights(sizes: list[int]) -> int:
        return count_weights(sizes) + count_weights([*sizes[:-1], 1])

    def initialise(self, random_play: Scales, rng: np.random.Generator) -> None:
        self.actor.randomise(ACTOR_GAIN, rng)
        self.critic.randomise(CRITIC_GAIN, rng)

    def _standardised(self, observations: Array) -> Array:
        return (observations - self.arrays["mean"]) / self.arrays["deviation"]

    def states_of(self, observations: Array, masks: Array) -> FlatStates:
        return FlatStates(self._standardised(observations), masks.astype(np.int8))

    def turn(self, states: FlatStates) -> Turn:
        return Turn(states, self.actor.forward(states.inputs)[-1])

    def joined(self, turns: list[Turn]) -> tuple[FlatStates, Array, Array]:
        """Keep each distinct state once, which halves the time on a small problem."""
        inputs = np.concatenate([turn.states.inputs for turn in turns])
        masks = np.concatenate([turn.states.masks for turn in turns])
        indices = np.empty(len(inputs), np.int64)
        examples = np.empty(len(inputs), np.int64)
        slots = np.full(_SLOTS_FOR_A_ROW * len(inputs), -1)
        count = kernels.number_states(inputs.view(np.uint32), masks, slots, indices, examples)
        states = FlatStates(inputs, masks).take(examples[:count])
        return states, indices, self.values(states)[indices]

    def values(self, states: FlatStates) -> Array:
        return self.critic.forward(states.inputs)[-1][:, 0]

    def forward(self, states: FlatStates) -> Outputs:
        of_actor = self.actor.forward(states.inputs)
        of_critic = self.critic.forward(states.inputs)

        def backward(by_logit: Array, by_value: Array) -> None:
            self.actor.backward(of_actor, by_logit)
            self.critic.backward(of_critic, by_value.reshape(-1, 1))

        return Outputs(of_actor[-1], of_critic[-1].reshape(-1), backward)

    def _logits(self, observations: Array) -> Array:
        return self.actor.forward(self._standardised(observations))[-1]
