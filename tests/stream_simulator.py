"""A plain simulator of a stream, under a rule read from its words. It shares no product code."""

import bisect
import heapq
import math
import random
import re
from collections import defaultdict, deque

import numpy as np


def read_rule(words):
    """The order of the lines, and (a, b) for the untested jobs."""
    order = re.findall(r'"([^"]+)"', words.split("(first come")[0]) or ["untested"]
    found = re.search(r"itself\) is at least (\d+)(?:, plus ([\d.]+) for each other)?", words)
    if found:
        return order, (int(found[1]), float(found[2] or 0))
    return order, None if "ever test" in words else (1, 0)


def read_jumps(words):
    """The wait after which each line's first job goes ahead, for the lines that have one."""
    found = re.findall(r'"([^"]+)" (?:at once|after (\d+(?:\.\d+)?))', words)
    return {line: float(wait or 0) for line, wait in found}


def simulate(words, kinds, test_time, rate, servers, jobs, *, exponential=False, by_arrival=False):
    """Each job's kind and wait, and its cost. `kinds` has (chance, time, weight) by name.

    A tested job goes last in its line, unless the lines are kept `by_arrival`.
    """
    (order, threshold), rng = read_rule(words), random.Random(1)
    jumps = read_jumps(words)
    lines, busy, done, now = defaultdict(deque), [], [], 0.0
    names = iter(rng.choices(list(kinds), [each[0] for each in kinds.values()], k=2 * jobs))
    due = rng.expovariate(rate)
    while len(done) < jobs:
        waiting = [name for name in order if lines[name]]
        ahead = [x for x in waiting if now - lines[x][0][0] >= jumps.get(x, math.inf) - 1e-9]
        line = next(iter(ahead + waiting), None)
        if line and len(busy) < servers:
            others = sum(map(len, lines.values())) - len(lines[line])
            is_test = line == "untested" and threshold is not None
            is_test = is_test and len(lines[line]) >= threshold[0] + threshold[1] * others - 1e-9
            came, kind = job = lines[line].popleft()
            time = test_time if is_test else kinds[kind][1]
            end = now + time * (rng.expovariate(1) if exponential else 1)
            heapq.heappush(busy, (end, job if is_test else ()))
            if not is_test:
                done.append((kind, now - came, kinds[kind][2] * (end - came)))
        elif busy and busy[0][0] <= due:
            now = busy[0][0]
            while busy and busy[0][0] == now:
                if job := heapq.heappop(busy)[1]:
                    own = lines[job[1]]
                    own.insert(bisect.bisect(own, job) if by_arrival else len(own), job)
        else:
            lines["untested"].append((now := due, next(names)))
            due += rng.expovariate(rate)
    return tuple(map(np.array, zip(*done[jobs // 50 :], strict=True)))


def by_batches(values, figure=np.mean):
    """A figure of all the values, and its standard error."""
    parts = [figure(each) for each in np.array_split(values, 20)]
    return figure(values), np.std(parts, ddof=1) / 20**0.5
