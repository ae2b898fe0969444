"""An agent for `schedtest bench` that needs no SB3: tabular Q-learning.

schedtest bench --task never-test --agent examples.q_learning:agent
"""

from collections import defaultdict

import numpy as np

from baselines.benchmark import Trial


class Table:
    """Action values for each observation that has been seen."""

    def __init__(self, actions: int) -> None:
        self.values: dict[bytes, np.ndarray] = defaultdict(lambda: np.zeros(actions))

    def predict(self, observations: np.ndarray, action_masks: np.ndarray) -> np.ndarray:
        values = np.array([self.values[row.tobytes()] for row in observations])
        return np.where(action_masks, values, -np.inf).argmax(axis=1)


def agent(trial: Trial) -> Table:
    env = trial.make_env()
    rng = np.random.default_rng(trial.seed)
    observation, info = env.reset(seed=trial.seed)
    table = Table(len(info["action_mask"]))
    for step in range(trial.steps):
        if step % max(1, trial.steps // 10) == 0:
            trial.log(step, table)
        if rng.random() < 0.2:
            action = rng.choice(np.flatnonzero(info["action_mask"]))
        else:
            action = table.predict(observation[None], info["action_mask"][None])[0]
        values = table.values[observation.tobytes()]
        observation, reward, ended, _, info = env.step(action)
        future = (
            0.0 if ended else table.values[observation.tobytes()][info["action_mask"] > 0].max()
        )
        values[action] += 0.2 * (float(reward) + future - values[action])
        if ended:
            observation, info = env.reset()
    trial.log(trial.steps, table)
    return table
