"""What our own compiler passes emit gives what Python and NumPy give."""

import itertools
import math

import numpy as np
import pytest

from schedtest_gym.base import numba_tuning


def compiled(function):
    """As a kernel is, but without the cache. It fails if our passes were left out."""
    kernel = numba_tuning.kernel(function)
    kernel._cache.disable()

    def call(*arguments):
        result = kernel(*arguments)
        for each in kernel.overloads.values():
            (passes,) = each.metadata["pipeline_times"].values()
            assert sum("schedtest_quick" in name for name in passes) == 2
        return result

    return call


def test_min_max_and_int_are_pythons():
    def extremes(one, other):
        return min(one, other), max(one, other)

    def wholes(one, other, flag):
        return int(one), int(other), int(flag)

    floats = -math.inf, -0.0, 0.0, 2.5, math.nan
    pairs = [*itertools.product(floats, repeat=2), (-3, 2), (2**62 + 1, 2**62)]
    quick = compiled(extremes)
    assert [repr(quick(*pair)) for pair in pairs] == [repr(extremes(*pair)) for pair in pairs]
    assert quick(np.uint32(7), -1) == (-1, 7) and quick(3, 2.5) == (2.5, 3)
    assert compiled(wholes)(-2.7, np.uint64(2**63 + 1), True) == (-2, 2**63 + 1, 1)


def _move(table, records, flags):
    table[-1, np.uint64(1)] = table[0, -2] + table[1][2]
    table[0][-1] = records[-1].time  # which is cut to a whole number
    records[0] = records[1]
    flags[-2] = not flags[0]


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-2]], ids=["packed", "strided"])
def test_elements_are_read_and_written_as_numpy_does(view):
    def arrays():
        records = np.rec.array([(n, n + 0.5) for n in range(6)], [("size", "u1"), ("time", "f8")])
        return np.arange(24, dtype=np.int32).reshape(6, 4), records, np.zeros(6, bool)

    ours, numpys = arrays(), arrays()
    compiled(_move)(*(each[view] for each in ours))
    _move(*(each[view] for each in numpys))
    assert all(np.array_equal(*pair) for pair in zip(ours, numpys, strict=True))
