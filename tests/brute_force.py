"""The answers that the tests trust: exact arithmetic on the true hidden jobs, with no lemma.

It shares no code with the product. Costs are counted the plain way: while the server is busy,
every job that is not yet complete accrues its weight. An instance is a dict of `Instance`'s keys.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import product
from math import prod

TEST, UNKNOWN, KNOWN = range(3)


class BruteForce:
    def __init__(self, jobs, test_time, times, weights=None, probs=None, **extensions):
        count, self.jobs = len(times), jobs
        weights, probs = weights or [1] * count, probs or [1] * count
        test_times = test_time if isinstance(test_time, list | tuple) else [test_time] * count
        self.price = Fraction(extensions.get("price", 0))  # of each test; an instance has none
        labels = extensions.get("classes") or range(count)
        confusion, as_work = extensions.get("confusion"), extensions.get("test_counts_as_work")

        # Each truth is (chance, time, time after a test, weight, test time), by what a test shows.
        self.truths = defaultdict(list)
        for label, *numbers in zip(labels, probs, times, weights, test_times, strict=True):
            prob, time, weight, test = map(Fraction, numbers)
            prob /= sum(map(Fraction, probs))
            row = confusion[list(dict.fromkeys(labels)).index(label)] if confusion else [1]
            for column, chance in enumerate(row):
                chance = prob * Fraction(chance) / sum(map(Fraction, row))
                if chance:
                    truth = (chance, time, time - test if as_work else time, weight, test)
                    self.truths[column if confusion else label].append(truth)
        self.truths = list(self.truths.values())
        self.everything = [truth for truths in self.truths for truth in truths]
        self.cost_from, self.job = cache(self.cost_from), cache(self.job)
        self.mean_weight = self.mean(self.everything, 3)

    @staticmethod
    def mean(truths, column):
        return sum(truth[0] * truth[column] for truth in truths) / sum(truth[0] for truth in truths)

    def job(self, shown):
        """The (time, weight) that a scheduler expects of a tested job."""
        return self.mean(self.truths[shown], 2), self.mean(self.truths[shown], 3)

    def action_cost(self, unknown, known, action, index, policy):
        """The cost of an action and all that follows. `index` is which known job to process."""
        rest = known[:index] + known[index + 1 :] if action == KNOWN else known
        unknown -= action != KNOWN
        others = unknown * self.mean_weight + sum(self.job(j)[1] for j in rest)
        if action == TEST:
            return self.price + sum(
                chance * (test * (weight + others))
                + chance * self.cost_from(unknown, tuple(sorted((*known, shown))), policy)
                for shown, truths in enumerate(self.truths)
                for chance, _, _, weight, test in truths
            )
        truths, column = (self.truths[known[index]], 2) if action == KNOWN else (self.everything, 1)
        busy = sum(truth[0] * truth[column] * (truth[3] + others) for truth in truths)
        return busy / sum(truth[0] for truth in truths) + self.cost_from(unknown, rest, policy)

    def cost_from(self, unknown, known, policy=None):
        """The least cost over all actions on any job; or that of a three-action `policy`."""
        if not unknown and not known:
            return Fraction(0)
        if policy is None:
            moves = [(KNOWN, index) for index in range(len(known))]
            moves += [(TEST, 0), (UNKNOWN, 0)] if unknown else []
            return min(self.action_cost(unknown, known, *move, None) for move in moves)
        jobs = [self.job(shown) for shown in known]
        head = min(
            range(len(known)), key=lambda i: (jobs[i][0] / jobs[i][1], -jobs[i][1]), default=0
        )
        choice = policy(unknown, tuple((float(time), float(weight)) for time, weight in jobs))
        chances = choice if isinstance(choice, dict) else {int(choice): 1}
        total = Fraction(0)
        for action, chance in chances.items():
            action = KNOWN if not unknown else UNKNOWN if action == KNOWN and not known else action
            total += Fraction(chance) * self.action_cost(unknown, known, action, head, policy)
        return total

    def cost(self, policy=None):
        """From the start. `policy(unknown, known)` gives an action, or a dict of their chances."""
        return float(self.cost_from(self.jobs, (), policy))

    def paid(self, known):
        """What known jobs cost themselves and each other, which a marginal value leaves out."""
        return self.cost_from(0, known)

    def clairvoyant(self):
        total = Fraction(0)
        for jobs in product(self.everything, repeat=self.jobs):
            clock = 0
            for _, time, _, weight, _ in sorted(jobs, key=lambda job: job[1] / job[3]):
                clock += time
                total += prod(job[0] for job in jobs) * weight * clock
        return float(total)
