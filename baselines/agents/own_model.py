"""What `fast-ppo` and `policy-search` share: a model that is only plain arrays.

The model gives each action a number, its *logit*, and takes the legal action with the greatest.
"""

from typing import Any, Self

import numpy as np
from gymnasium import spaces

from baselines.scoring.adapters.predictor import Predictor
from schedtest_gym import InputError

Arrays = dict[str, np.ndarray]
Layout = dict[str, tuple[tuple[int, ...], type]]
"""The shape and the type of each array, by its name."""
COUNT = (), np.int64
"""The shape and the type of an array that holds one whole number."""


class OwnModel(Predictor):
    """A model whose `arrays` hold all that it has learnt, and all that it needs to resume.

    Every model has the arrays `steps`, and `sizes`, which starts with the width of an observation,
    or of one of its rows, and ends with the number of actions.
    """

    format_version = 1
    """The earliest version of the saved arrays that can hold such a model."""

    # `Predictor` explains these flags, which tell the scoring code how it may call the model.
    is_stock = True
    gives_chances = True
    _may_give_probabilities = False

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(self.logits, masked=True)
        self.arrays = arrays
        self._check_arrays()
        self.width: int = int(arrays["sizes"][0])
        self.action_space: spaces.Space[Any] = spaces.Discrete(int(arrays["sizes"][-1]))

    @classmethod
    def _layout(cls, sizes: list[int]) -> Layout:
        """Return the shape and the type of each array, but for `sizes` and `steps`."""
        raise NotImplementedError

    @classmethod
    def blank(cls, sizes: list[int]) -> Self:
        """Return a model whose arrays are all zero."""
        layout = cls._layout(sizes)
        arrays: Arrays = {name: np.zeros(shape, kind) for name, (shape, kind) in layout.items()}
        return cls(arrays | {"sizes": np.array(sizes), "steps": np.array(0)})

    def _check_arrays(self) -> None:
        """Raise a `ValueError` unless the arrays fit together, since the kernels check no index."""
        sizes = self.arrays["sizes"]
        if sizes.ndim != 1 or len(sizes) < 2 or sizes.dtype.kind != "i" or sizes.min() < 1:
            raise ValueError("its sizes are not those of a model")
        layout = self._layout(sizes.tolist()) | {"steps": COUNT}
        for name, (shape, kind) in layout.items():
            array = self.arrays[name]
            if array.shape != shape or array.dtype != kind:
                raise ValueError(f"its {name} should be of {kind.__name__}, with the shape {shape}")
            if not shape and array < 0:
                raise ValueError(f"its {name} should not be negative")

    @property
    def num_timesteps(self) -> int:
        """The environment steps that the model has had, under SB3's name for them."""
        return int(self.arrays["steps"])

    def _logits(self, observations: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def logits(self, observations: np.ndarray) -> np.ndarray:
        """Return the logit of each action, for each row of a batch."""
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
        """Choose actions as MaskablePPO's `predict` does, for one observation or a batch."""
        batch, choices = self._as_batch(observation)
        shape = len(batch), choices
        masks = np.ones(shape, bool) if action_masks is None else np.reshape(action_masks, shape)
        actions, _ = super().predict(batch, deterministic=deterministic, action_masks=masks)
        return actions if np.ndim(observation) == batch.ndim else actions[0], None

    def _as_batch(self, observation: Any) -> tuple[np.ndarray, int]:
        """Return one observation or many as a batch, and the number of actions in each."""
        return np.atleast_2d(observation), int(self.arrays["sizes"][-1])


def generator_for(seed: int, steps_done: int) -> np.random.Generator:
    """Return a training's random generator, which differs each time the training is resumed."""
    return np.random.default_rng([seed, steps_done])


def draw_seeds(count: int, rng: np.random.Generator) -> list[int]:
    """Return seeds for environments, from so wide a range that no two seeds give the same jobs."""
    return rng.integers(2**62, size=count).tolist()
