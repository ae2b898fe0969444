"""What our own learners share: a model that is plain arrays, and acts by its best logit."""

from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.adapters.predictor import Predictor
from schedtest_gym import InputError

Arrays = dict[str, np.ndarray]


class OwnModel(Predictor):
    """Its `arrays` hold all that it has learnt, and all that is needed to learn on."""

    is_stock = True
    replays = False
    """Whether its training plays the same jobs several times."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(self.logits, masked=True)
        self._gives_probabilities = False
        self.arrays, (self.width, actions) = arrays, arrays["sizes"][[0, -1]].tolist()
        self.action_space: spaces.Space[Any] = spaces.Discrete(actions)

    @property
    def num_timesteps(self) -> int:
        """The environment steps that it has had."""
        return int(self.arrays["steps"])

    def _logits(self, observations: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def logits(self, observations: np.ndarray) -> np.ndarray:
        """A number for each action in each row. It takes the legal action with the greatest."""
        if np.shape(observations)[1:] != (self.width,):
            raise InputError(
                f"The model was trained on observations of {self.width} numbers, and these have "
                f"the shape {np.shape(observations)[1:]}. Give it a problem like its own."
            )
        return self._logits(np.asarray(observations, np.float32))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """As MaskablePPO's: for one observation or a batch, among all actions or the masked."""
        batch = np.atleast_2d(observation)
        shape = len(batch), self.arrays["sizes"][-1]
        masks = np.ones(shape, bool) if action_masks is None else np.reshape(action_masks, shape)
        actions = super().predict(batch, None, None, deterministic, masks)[0]
        return actions if np.ndim(observation) > 1 else actions[0], None


def generator_for(seed: int, steps_done: int) -> np.random.Generator:
    """That of a training, which has new jobs each time that it is resumed."""
    return np.random.default_rng([seed, steps_done])
