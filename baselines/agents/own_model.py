"""What our own learners share: a model that is plain arrays, and acts by its best logit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.scoring.adapters.predictor import Predictor
from schedtest_gym import InputError

Arrays = dict[str, np.ndarray]
Layout = dict[str, tuple[tuple[int, ...], type]]
COUNT = (), np.integer


def _check_arrays(arrays: Arrays, layout_of: Callable[[list[int]], Layout]) -> None:
    """Raise a `ValueError` unless they fit together, since the kernels check no index."""
    sizes = arrays["sizes"]
    if sizes.ndim != 1 or len(sizes) < 2 or sizes.dtype.kind != "i" or sizes.min() < 1:
        raise ValueError("its sizes are not those of a model")
    for name, (shape, kind) in ({"steps": COUNT} | layout_of(sizes.tolist())).items():
        array = arrays[name]
        if array.shape != shape or not np.issubdtype(array.dtype, kind):
            raise ValueError(f"its {name} should be of {kind.__name__}, with the shape {shape}")
        if not shape and array < 0:
            raise ValueError(f"its {name} should not be negative")


class OwnModel(Predictor):
    """Its `arrays` hold all that it has learnt, and all that is needed to learn on."""

    is_stock = True
    gives_chances = True
    _may_give_probabilities = False
    replays = False
    """Whether its training plays the same jobs several times."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(self.logits, masked=True)
        _check_arrays(arrays, self._layout)
        self.arrays = arrays
        self.width, actions = arrays["sizes"][[0, -1]].tolist()
        self.action_space: spaces.Space[Any] = spaces.Discrete(actions)

    @staticmethod
    def _layout(sizes: list[int]) -> Layout:
        """Return the shape and the type of each array, but for `sizes` and `steps`."""
        raise NotImplementedError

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
