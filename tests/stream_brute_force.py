"""A plain solver for streams with a finite waiting room. It shares no code with the product.

A job is (the chance of each outcome, the tests that it may still have, each with its time). A job
that finds the room full is lost, for a fine that is more than it could have cost.
"""

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def optimum(times, weights, groups, tests, rate, servers, durations, room):
    """The least long-run cost for a job."""
    fine = 2 * room * max(times) * max(weights)

    def job(probs, left):
        probs = tuple(round(each / sum(probs), 12) for each in probs)
        return probs, () if max(probs) == 1 else tuple(left)

    @cache
    def weight(one):
        return float(np.dot(one[0], weights))

    @cache
    def tasks(one):
        """Each choice has a price and a list of (chance, mean time, weight, the job after it)."""
        outcomes = zip(one[0], times, weights, strict=True)
        choices = [(0, [(p, t, w, None) for p, t, w in outcomes if p])]
        for test, time in one[1]:
            left = [each for each in one[1] if each[0] != test]
            joint = np.array(one[0])[:, None] * tests[test].get("confusion", np.eye(len(times)))
            ends = tuple((x.sum(), number(job(x, left))) for x in joint.T if x.sum())
            choices.append((tests[test].get("price", 0), [(1.0, time, weight(one), ends)]))
        return choices

    kinds = []

    def number(one):
        if one not in kinds:
            kinds.append(one)
        return kinds.index(one)

    def offered(group):
        for test, time in enumerate(each["time"] for each in tests):
            if not isinstance(time, dict):
                yield test, time
            elif group["name"] in time:
                yield test, time[group["name"]]

    newcomers = [(x["share"], number(job(x["probs"], offered(x)))) for x in groups]
    for each in kinds:
        tasks(each)

    def plus(queue, kind, count=1):
        return (*queue[:kind], queue[kind] + count, *queue[kind + 1 :])

    def waiting_weight(queue):
        return sum(count * weight(each) for count, each in zip(queue, kinds, strict=True))

    def ended(queue, ends):
        return [(1.0, queue)] if ends is None else [(p, plus(queue, kind)) for p, kind in ends]

    @cache
    def arrivals(time):
        found = []
        for counts in product(range(25), repeat=len(newcomers)):
            means = (rate * share * time for share, _ in newcomers)
            terms = zip(means, counts, strict=True)
            chance = math.prod(math.exp(-x) * x**n / math.factorial(n) for x, n in terms)
            found += [(chance, counts)] if chance > 1e-10 else []
        return found

    def whole_task(queue, choice):
        """One server and fixed times: the cost, the duration and the next states."""
        cost, duration, after = 0.0, 0.0, []
        inflow = rate * sum(share * weight(kinds[kind]) for share, kind in newcomers)
        for chance, time, own, ends in choice:
            cost += chance * time * (own + waiting_weight(queue) + inflow * time / 2)
            duration += chance * time
            for (p, left), (q, counts) in product(ended(queue, ends), arrivals(time)):
                for count, (_, kind) in zip(counts, newcomers, strict=True):
                    admitted = max(min(count, room - sum(left)), 0)
                    cost += chance * p * q * (count - admitted) * fine
                    left = plus(left, kind, admitted)
                after.append((chance * p * q, (left, ())))
        return cost, duration, after

    def next_event(queue, busy):
        is_full = sum(queue) + len(busy) >= room
        rates = [(rate * x, (plus(queue, kind, not is_full), busy)) for x, kind in newcomers]
        for place, (time, _, ends) in enumerate(busy):
            others = busy[:place] + busy[place + 1 :]
            rates += [(p / time, (left, others)) for p, left in ended(queue, ends)]
        total = sum(each for each, _ in rates)
        cost = waiting_weight(queue) + sum(x[1] for x in busy) + is_full * rate * fine
        return cost / total, 1 / total, [(each / total, state) for each, state in rates]

    def moves(queue, busy):
        if len(busy) == servers or not any(queue):
            yield next_event(queue, busy)
            return
        for kind in np.flatnonzero(queue):
            left = plus(queue, kind, -1)
            for price, choice in tasks(kinds[kind]):
                if durations == "fixed":
                    cost, duration, after = whole_task(left, choice)
                    yield price + cost, duration, after
                else:
                    begun = [(x[0], tuple(sorted([*busy, x[1:]], key=repr))) for x in choice]
                    yield price, 0.0, [(chance, (left, now)) for chance, now in begun]

    return _least_rate(((0,) * len(kinds), ()), moves) / rate


def _least_rate(empty, moves):
    """Policy iteration over all the states that can be reached."""
    states, numbers, rows, entries = [empty], {empty: 0}, [], []
    for owner, state in enumerate(states):
        for cost, duration, after in moves(*state):
            for chance, target in after:
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                entries.append((chance, len(rows), numbers[target]))
            rows.append((owner, cost, duration))
    owners, costs, durations = np.array(rows).T
    chances, *places = zip(*entries, strict=True)
    leads = sparse.csr_array((chances, places), (len(rows), len(states)))
    policy = firsts = owners.searchsorted(np.arange(len(states)))
    while True:  # the empty state's value is 0, so its column holds the rate
        others = (sparse.eye_array(len(states)) - leads[policy])[:, 1:]
        system = sparse.hstack([sparse.csr_array(durations[policy][:, None]), others], "csc")
        rate, *values = spsolve(system, costs[policy])
        totals = costs - rate * durations + leads @ [0, *values]
        best = np.lexsort([totals, owners])[firsts]
        is_better = totals[best] < totals[policy] - 1e-9 * (1 + abs(totals[policy]))
        if not is_better.any():
            return rate
        policy = np.where(is_better, best, policy)
