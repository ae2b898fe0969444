"""A user's environment: stepped from outside its wrappers, and recorded from inside them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from typing import Any

import numpy as np

from baselines.adapters.wrapped_env.drivers import Driver, View, driver_for
from baselines.adapters.wrapped_env.inner import Contents, InnerEnv
from baselines.adapters.wrapped_env.layers import NotOursError, freeze, is_env, layers_of
from baselines.adapters.wrapped_env.snapshot import Snapshot, own_randomness
from baselines.adapters.wrapped_env.workers import Workers, has_workers
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.core.batches import AnyInstance, AnyLayout, Episodes, action_type, rows_by_model
from schedtest_gym.core.episode_log import episodes_of
from schedtest_gym.core.recording import RecordingPlan, Status, TrueStates
from schedtest_gym.envs.common import CommonEnv
from schedtest_gym.models import engine_of

MAX_RECORDED_BYTES = 2**31


class OuterEnv:
    """A user's outermost environment. `begin` starts a recording, and `driver` steps it."""

    def __init__(
        self, driver: Driver, inners: Sequence[InnerEnv | Workers], learning: bool
    ) -> None:
        self.driver, self._inners = driver, inners
        self._contents: list[Contents] = self._call("contents")
        self.layout: AnyLayout = self._contents[0].layout
        self.instances: Sequence[AnyInstance] = self._contents[0].instances
        self.left_learning = learning or any(each.left_learning for each in self._contents)
        if sum(each.size for each in self._contents) != driver.width:
            raise NotOursError(
                f"Each of the {driver.width} sub-environment(s) must have exactly one SchedTest "
                "environment inside. Give one that gym.make or gym.make_vec made, in any wrappers."
            )

    def _call(self, method: str, *arguments: Any) -> list[Any]:
        answers = []
        for inner in self._inners:
            if isinstance(inner, Workers):
                answers += inner.call(method, *arguments)
            else:
                answers.append(getattr(inner, method)(*arguments))
        return answers

    def check_alike(self) -> None:
        """Refuse sub-environments that have no one score between them."""
        if any(tuple(each.instances) != tuple(self.instances) for each in self._contents):
            raise InputError(
                "The sub-environments run different instances. Name the one to judge on, as in "
                "evaluate((agent, env), instance)."
            )

    def begin(self, plan: RecordingPlan) -> View:
        """Start recording, and reset the environment."""
        if plan.instances is not None:
            self.instances = plan.instances
            for layout in {each.layout for each in self._contents}:
                if not all(map(layout.fits, plan.instances)):
                    raise InputError(
                        f"The environment's {layout.kind} observation cannot show this problem. "
                        "Make the environment from it."
                    )
        engines = map(engine_of, self.instances)
        longest = max(each.longest * action_type(each.actions).itemsize for each in engines)
        most = MAX_RECORDED_BYTES // (longest + 32)
        if plan.episodes > most:
            raise TooLargeError(f"At most {most:,} episodes of this length can be recorded.")
        firsts = accumulate((each.size for each in self._contents), initial=0)
        rows = {each.key: first for each, first in zip(self._contents, firsts, strict=False)}
        self._call("record", plan, rows)
        return self.driver.reset(plan.wrapper_seed % 2**31)  # they may need 32 bits

    def status(self) -> Status:
        """How far the recording is, over all sub-environments."""
        finished, steps, *flags = zip(*self._call("ask", "status"), strict=True)
        return Status(sum(finished), sum(steps), *map(any, flags))

    def true_states(self) -> TrueStates:
        """The truth about each sub-environment."""
        parts = self._call("ask", "true_states")
        return parts[0] if len(parts) == 1 else TrueStates(*_joined(parts))

    def episodes(self) -> dict[int, Episodes]:
        """The recorded episodes in order, by the index of their instance."""
        numbers, entries = _joined(self._call("ask", "recorded"))
        return {
            model: episodes_of(self.instances[model], entries[rows])
            for model, rows in rows_by_model(entries["model"], numbers).items()
        }


def _joined(parts: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    return map(np.concatenate, zip(*parts, strict=True))


@contextmanager
def under_control(env: Any, seed: int) -> Iterator[OuterEnv]:
    """Let the judge step `env`. Then it, its wrappers and the global generators are restored."""
    layers = layers_of(env) if is_env(env) else []
    with ExitStack() as stack:
        stack.enter_context(own_randomness(seed))
        stack.callback(Snapshot(*layers).restore)
        inners: list[InnerEnv | Workers] = []
        for layer in layers:
            if isinstance(layer, CommonEnv):
                inners.append(InnerEnv(layer))
            elif has_workers(layer) and (workers := Workers.if_ready(layer)).run_ours():
                inners.append(workers)
                stack.callback(workers.end)
        if not inners:
            raise NotOursError.inside(env)
        yield OuterEnv(driver_for(env), inners, learning=any([*map(freeze, layers)]))
