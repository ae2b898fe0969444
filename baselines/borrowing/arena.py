"""A borrowed environment: stepped from outside its wrappers, and recorded from inside them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from typing import Any

import numpy as np

from baselines.borrowing.drivers import Driver, View, driver_for
from baselines.borrowing.layers import NotOursError, is_env, layers_of, quieten
from baselines.borrowing.loan import Contents, Loan
from baselines.borrowing.snapshot import Snapshot, own_randomness
from baselines.borrowing.workers import Workers, has_workers
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.engine.choice import engine_of
from schedtest_gym.engine.episodes import Episodes, action_type, offset_seeds
from schedtest_gym.engine.interface import AnyInstance, AnyLayout
from schedtest_gym.engine.recording import Glimpse, Order, Status, Tape
from schedtest_gym.envs.lending import Lendable

MAX_TAPE_BYTES = 2**31


class Arena:
    """An environment on loan. `begin` starts a recording, and `driver` steps it."""

    def __init__(self, driver: Driver, loans: Sequence[Loan | Workers], learning: bool) -> None:
        self.driver, self._loans = driver, loans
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
        for loan in self._loans:
            if isinstance(loan, Workers):
                answers += loan.call(method, *arguments)
            else:
                answers.append(getattr(loan, method)(*arguments))
        return answers

    def check_alike(self) -> None:
        """Refuse sub-environments that have no one score between them."""
        if any(tuple(each.instances) != tuple(self.instances) for each in self._contents):
            raise InputError(
                "The sub-environments run different instances. Name the one to judge on, as in "
                "evaluate((agent, env), instance)."
            )

    def begin(self, order: Order) -> View:
        """Start recording, and reset the environment."""
        if order.instances is not None:
            self.instances = order.instances
            for layout in {each.layout for each in self._contents}:
                if not all(map(layout.fits, order.instances)):
                    raise InputError(
                        f"The environment's {layout.kind} observation cannot show this problem. "
                        "Make the environment from it."
                    )
        engines = map(engine_of, self.instances)
        longest = max(each.longest * action_type(each.actions).itemsize for each in engines)
        most = MAX_TAPE_BYTES // (longest + 32)
        if order.episodes > most:
            raise TooLargeError(f"At most {most:,} episodes of this length can be recorded.")
        firsts = accumulate((each.size for each in self._contents), initial=0)
        rows = {each.key: first for each, first in zip(self._contents, firsts, strict=False)}
        self._call("record", order, rows)
        self._seed = order.seed
        return self.driver.reset(order.seed % 2**31)  # for the wrappers, which may need 32 bits

    def status(self) -> Status:
        """How far the recording is, over all sub-environments."""
        finished, steps, *flags = zip(*self._call("ask", "status"), strict=True)
        return Status(sum(finished), sum(steps), *map(any, flags))

    def glimpse(self) -> Glimpse:
        """The truth about each sub-environment."""
        parts = self._call("ask", "glimpse")
        return parts[0] if len(parts) == 1 else Glimpse(*_joined(parts))

    def episodes(self) -> dict[int, Episodes]:
        """The recorded episodes in order, by the index of their instance."""
        tape = Tape(*_joined([each for tapes in self._call("ask", "tapes") for each in tapes]))
        order = np.lexsort((tape.numbers, tape.models))
        seeds = offset_seeds(self._seed, tape.numbers)
        models, firsts = np.unique(tape.models[order], return_index=True)
        return {
            model: Episodes(
                self.instances[model], seeds[rows], tape.actions[rows], tape.costs[rows]
            )
            for model, rows in zip(models.tolist(), np.split(order, firsts[1:]), strict=True)
        }


def _joined(parts: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    return map(np.concatenate, zip(*parts, strict=True))


@contextmanager
def borrow(env: Any, seed: int) -> Iterator[Arena]:
    """Lend `env` for a while. Then it, its wrappers and the global generators are restored."""
    layers = layers_of(env) if is_env(env) else []
    with ExitStack() as stack:
        stack.enter_context(own_randomness(seed))
        stack.callback(Snapshot(*layers).restore)
        loans: list[Loan | Workers] = []
        for layer in layers:
            if isinstance(layer, Lendable):
                loans.append(Loan(layer))
            elif has_workers(layer) and (workers := Workers.if_ready(layer)).run_ours():
                loans.append(workers)
                stack.callback(workers.end)
        if not loans:
            raise NotOursError(
                f"The judge finds no SchedTest environment inside this {type(env).__name__}. "
                "Give a Gymnasium Env or VectorEnv, or an SB3 VecEnv, that wraps one."
            )
        yield Arena(driver_for(env), loans, learning=any([*map(quieten, layers)]))
