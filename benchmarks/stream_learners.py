"""How well learners do on streams, with the default reward and observation. See docs/results.md.

- `python -m benchmarks.stream_learners stock` trains Stable-Baselines3's PPO with no settings at
  all on the suite `streams`, and gives each run's score.
- `python -m benchmarks.stream_learners unseen` trains `fast-ppo` on ten random streams. Its
  settings were chosen on others, whose seeds are under `_FIRST_UNSEEN`.
"""

import math
import sys
from statistics import fmean, median

import gymnasium as gym

from baselines import Unscored, agents, evaluate
from benchmarks.random_streams import random_stream
from schedtest_gym import STREAM_TASKS

_STOCK_STEPS = 100_000
_SEEDS = range(3)
_FIRST_UNSEEN = 100
_UNSEEN = 10
_WITH_A_CLOCK = 3  # of those


def stock() -> None:
    """Print the score of `PPO("MlpPolicy", gym.make(id))` for each stream and seed."""
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    everything = []
    for name, task in STREAM_TASKS.items():
        models = (PPO("MlpPolicy", gym.make(task.env_id), seed=seed) for seed in _SEEDS)
        scores = [evaluate(model.learn(_STOCK_STEPS), name).score for model in models]
        everything += scores
        print(f"| `{name}` | {' | '.join(f'{score:.2f}' for score in scores)} |", flush=True)
    print(f"The median is {median(everything):.3f}, and the worst {min(everything):.3f}.")


def unseen() -> None:
    """Print how `fast-ppo`, with its defaults, does on each random stream.

    The bound can be loose on such a stream. So its saving is also given as a share of the most
    that any of our planners and rules saves.
    """
    scores = []
    shares = []
    for number in range(_UNSEEN):
        stream = random_stream(_FIRST_UNSEEN + number, has_clock=number < _WITH_A_CLOCK)
        result = evaluate(agents.train(stream, algo="fast-ppo").model, stream)
        assert isinstance(result, Unscored)
        saving = result.savings["process_all"].value
        least_lead = min(each.value for each in result.savings.values())
        if not math.isnan(result.score):  # some streams have no bound
            scores.append(result.score)
        shares.append(saving / (saving - least_lead))
        print(f"servers {stream.servers}, load {stream.load:.2f}: {result}")
        print(f"  {shares[-1]:.3f} of the best saving, of {', '.join(result.savings)}", flush=True)
    for name, figures in ("score", scores), ("share", shares):
        mean = f"The mean {name} of {len(figures)} streams is {fmean(figures):.3f}"
        print(f"{mean}, and the worst {min(figures):.3f}.")


if __name__ == "__main__":
    {"stock": stock, "unseen": unseen}[sys.argv[1]]()
