"""A large batch's kernel for its own sizes gives what the usual one gives, bit for bit."""

from itertools import combinations
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest

from schedtest_gym.base import jit


class Settings(NamedTuple):
    step: int
    extras: np.ndarray


@jit.kernel
def _add(settings, table, start):
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] += start + settings.step * column + len(settings.extras)


def test_other_sizes_get_their_own_answer(monkeypatch):
    monkeypatch.setattr(jit, "WORTH_FIXING", 2 * 128)
    call = jit.Caller(128, varying=("extras",))

    def is_fixed_after(step=1, extras=0, shape=(2, 3), start=0):
        call(_add, Settings(step, np.empty(extras)), table := np.zeros(shape), start)
        assert (table == start + step * np.arange(shape[1]) + extras).all()
        return bool(call._fixed)

    for change in {"shape": (3, 2)}, {"step": 2}:
        assert [is_fixed_after() for _ in range(3)][-1]
        assert is_fixed_after(extras=4, start=5)
        assert not is_fixed_after(**change)
    assert [is_fixed_after(shape=(3, 2)) for _ in range(3)] == [False, True, True]


def arrays_in(values):
    for value in values:
        if isinstance(value, tuple):
            yield from arrays_in(value)
        elif isinstance(value, np.ndarray):
            yield value


@pytest.mark.parametrize("task", ["myopic-trap", "faulty-screen", "shared-lab"])
def test_a_batch_steps_as_before_and_its_arrays_do_not_overlap(task, monkeypatch):
    def play():
        envs = gym.make_vec(f"SchedTest/{task}-v0", 128)
        envs.reset(seed=0)
        actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(150, 128))
        steps = [envs.step(row) for row in actions]
        shown = [each.tobytes() for *parts, info in steps for each in (*parts, *info.values())]
        return shown, bool(envs._simulator._call._fixed)

    def fix_sizes(caller, compiled, arguments, usual=jit.Caller._fix_sizes):
        assert not any(np.shares_memory(*pair) for pair in combinations(arrays_in(arguments), 2))
        usual(caller, compiled, arguments)

    expected, is_fixed = play()
    assert not is_fixed
    monkeypatch.setattr(jit, "WORTH_FIXING", 1000)
    monkeypatch.setattr(jit.Caller, "_fix_sizes", fix_sizes)
    assert play() == (expected, True)
