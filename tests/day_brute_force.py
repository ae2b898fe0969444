"""A plain solver for streams with a cycle and leaving. It shares no code with the product.

It integrates the optimality equation in continuous time, on a finite waiting room. A job that finds
the room full is lost, for a fine that is more than it could have cost. There is one test, and a job
is (the chance of each outcome, whether it may be tested, the rate at which it leaves).
"""

from itertools import cycle, islice
from math import ceil, lcm

import numpy as np
from scipy import sparse


def _chain(times, weights, groups, test, leaving, servers, room, fine):
    """Return the states' costs, arrivals, other events and decisions, and their busy servers."""
    jobs = []

    def number(probs, is_new, patience):
        job = tuple(np.round(probs / probs.sum(), 12)), is_new, 1 / patience
        if job not in jobs:
            jobs.append(job)
        return jobs.index(job)

    newcomers, choices = [], {}  # a choice is a list of (chance, (mean time, weight, results))
    for group in groups:
        probs = np.array(group["probs"])
        job = number(probs, True, group["patience"])
        newcomers.append((group["share"], job))
        if test and (not isinstance(test["time"], dict) or group["name"] in test["time"]):
            joint = probs[:, None] * test.get("confusion", np.eye(len(times)))
            results = tuple((x.sum(), number(x, False, group["patience"])) for x in joint.T)
            time = test["time"][group["name"]] if isinstance(test["time"], dict) else test["time"]
            # A price is spread over the test's mean time, as more weight.
            weight = probs @ weights + test.get("price", 0) / time
            choices[job] = [[(1.0, (time, weight, results))]]
    for job, (probs, _, _) in enumerate(jobs):
        tasks = [(p, (t, w, ())) for p, t, w in zip(probs, times, weights, strict=True) if p]
        choices.setdefault(job, []).append(tasks)

    def plus(queue, job, count=1):
        return (*queue[:job], queue[job] + count, *queue[job + 1 :])

    states = [((0,) * len(jobs), ())]
    numbers = {states[0]: 0}

    def index(queue, busy):
        state = queue, tuple(sorted(busy))
        if numbers.setdefault(state, len(states)) == len(states):
            states.append(state)
        return numbers[state]

    costs, fines, arrivals, events, moves, owners = [], [], [], [], [], []
    waiting_costs = [np.dot(probs, weights) * (1 + rate * leaving) for probs, _, rate in jobs]
    for row, (queue, busy) in enumerate(states):
        is_full = sum(queue) + len(busy) >= room
        costs.append(np.dot(queue, waiting_costs) + sum(weight for _, weight, _ in busy))
        fines.append(fine * is_full)
        arrivals += [(x, row, index(plus(queue, job, not is_full), busy)) for x, job in newcomers]
        for place, (time, _, results) in enumerate(busy):
            others = busy[:place] + busy[place + 1 :]
            after = [(p, plus(queue, job)) for p, job in results] or [(1.0, queue)]
            events += [(p / time, row, index(left, others)) for p, left in after]
        for job in np.flatnonzero(queue):
            left = plus(queue, job, -1)
            events.append((queue[job] * jobs[job][2], row, index(left, busy)))
            for choice in choices[job] if len(busy) < servers else ():
                moves += [(p, len(owners), index(left, (*busy, task))) for p, task in choice]
                owners.append(row)

    def matrix(entries, rows):
        values, *places = zip(*entries, strict=True)
        return sparse.csr_array((values, places), (rows, len(states)), float)

    def generator(entries):
        rates = matrix(entries, len(states))
        return rates - sparse.diags_array(rates.sum(axis=1))

    busy = np.array([len(each) for _, each in states])
    chain = generator(arrivals), generator(events), matrix(moves, len(owners))
    return np.array(costs), np.array(fines), *chain, np.array(owners), busy


def optimum(times, weights, groups, test, rate, servers, period, leaving, room, fine):
    """The least long-run cost for a job. With no `test`, it is that of the best order alone."""
    costs, fines, arrivals, events, moves, owners, busy = _chain(
        times, weights, groups, test, leaving, max(servers), room, fine
    )
    levels = []  # for each number of busy servers: the states that can decide, and their moves
    for count in range(max(servers)):
        rows = np.flatnonzero(busy[owners] == count)
        levels.append((*np.unique(owners[rows], return_index=True), moves[rows]))

    def decided(values, on_duty):
        values = values.copy()
        for deciding, firsts, leads in reversed(levels[:on_duty]):
            values[deciding] = np.minimum.reduceat(leads @ values, firsts)
        return values

    periods = list(islice(zip(cycle(rate), cycle(servers)), lcm(len(rate), len(servers))))
    values = np.zeros(len(costs))
    gain = np.inf
    while True:
        for arriving, on_duty in reversed(periods):
            rates = events + arriving * arrivals
            charges = costs + arriving * fines
            steps = ceil(period * -rates.diagonal().min())
            step = period / steps
            for _ in range(steps):  # Runge and Kutta's rule of the fourth order
                slopes = [0.0]
                for share in 0, 0.5, 0.5, 1:
                    ahead = decided(values + share * step * slopes[-1], on_duty)
                    slopes.append(charges + rates @ ahead)
                values = values + step * np.dot([1, 2, 2, 1], slopes[1:]) / 6
            values = decided(values, on_duty)
        before, gain = gain, values[0]
        values -= gain
        if abs(gain - before) < 1e-7 * gain:
            return gain / (period * sum(each for each, _ in periods))
