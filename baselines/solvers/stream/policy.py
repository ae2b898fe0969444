"""The base class of the policies for streams.

A stream's runs have millions of jobs, so a kernel plays them. `Compiled` is a policy in the form
that the kernel takes.

A *stream* is a queue that never ends, and a *run* is one long simulation of it.
"""

from typing import Any

from baselines.solvers.policy import Policy
from baselines.solvers.stream.runs import Compiled
from schedtest_gym.catalogue.names import resolve_stream


class StreamPolicy(Policy):
    """A way to act on one stream, which the kernel can play as its `compiled` form."""

    instance: Any
    compiled: Compiled
    _resolve: Any = staticmethod(resolve_stream)

    @property
    def rule(self) -> int:
        """The number by which the kernel knows this policy's way of choosing actions."""
        return self.compiled.rule


def compiled_form(policy: Policy) -> Compiled | None:
    """Return a policy as the kernel plays it, or None if a user changed it or it acts by chance."""
    rule = policy.compiled_rule()
    if rule is None:
        return None
    return policy.compiled if isinstance(policy, StreamPolicy) else Compiled(rule)
