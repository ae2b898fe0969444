"""A workload's optimum over individual jobs. It merges nothing, and uses none of the product.

A job is (group, its tests and their results in order, its outcome once it is processed).
"""

import math
from functools import cache

from scipy.special import gammainc


class BruteForce:
    def __init__(self, spec):
        self.times, self.weights, self.tests = spec["times"], spec["weights"], spec["tests"]
        self.outcomes = range(len(self.times))
        self.scenarios = spec.get("scenarios") or [{"prob": 1.0}]
        self.groups = {group["name"]: group for group in spec["groups"]}
        self.arrivals = spec.get("arrivals") or {"jobs": 0}
        mix = self.arrivals.get("mix") or {self.arrivals.get("group"): 1.0}
        self.newcomers = {(name, (), None): share for name, share in mix.items() if share}
        jobs = [
            (name, (), None) for name, group in self.groups.items() for _ in range(group["jobs"])
        ]
        self.start = tuple(jobs), self.arrivals["jobs"]
        for name in ("joint", "evidence", "weight", "actions", "value", "joined", "during"):
            setattr(self, name, cache(getattr(self, name)))
        self.action_values = {}

    def confusion(self, scenario, test):
        perfect = [[float(row == column) for column in self.outcomes] for row in self.outcomes]
        usual = self.tests[test].get("confusion", perfect)
        return self.scenarios[scenario].get("confusion", {}).get(self.tests[test]["name"], usual)

    def time(self, test, group):
        time = self.tests[test]["time"]
        return time.get(group) if isinstance(time, dict) else time

    def joint(self, job, scenario):
        """P(each outcome, and all that was seen of the job | the scenario)."""
        group, seen, shown = job
        probs = self.scenarios[scenario].get("probs", {}).get(group, self.groups[group]["probs"])
        return [
            probs[outcome]
            * math.prod(self.confusion(scenario, test)[outcome][result] for test, result in seen)
            * (shown in (None, outcome))
            for outcome in self.outcomes
        ]

    def evidence(self, jobs):
        """P(each scenario, and all that was seen)."""
        return [
            about["prob"] * math.prod(sum(self.joint(job, scenario)) for job in jobs)
            for scenario, about in enumerate(self.scenarios)
        ]

    def weight(self, job, scenario):
        joint = self.joint(job, scenario)
        return sum(p * w for p, w in zip(joint, self.weights, strict=True)) / sum(joint)

    def actions(self, job):
        """None processes the job, and a number is a test."""
        rows = [self.joint(job, scenario) for scenario in range(len(self.scenarios))]
        is_open = sum(map(any, zip(*rows, strict=True))) > 1
        had = [test for test, _ in job[1]]
        tests = [(x, test) for x, test in enumerate(self.tests) if self.time(x, job[0]) is not None]
        return [None, *(x for x, test in tests if is_open and had.count(x) < test["repeats"])]

    def value(self, jobs, coming):
        waiting = [index for index, job in enumerate(jobs) if job[2] is None]
        if not waiting:
            return self.joined(jobs, coming, 1) if coming else 0.0
        self.action_values[jobs, coming] = values = {
            (index, test): self.action_value(jobs, coming, index, test)
            for index in waiting
            for test in self.actions(jobs[index])
        }
        return min(values.values())

    def joined(self, jobs, coming, count):
        """The value once this many more jobs have come."""
        if not count:
            return self.value(jobs, coming)
        return sum(
            share * self.joined((*jobs, job), coming - 1, count - 1)
            for job, share in self.newcomers.items()
        )

    def action_value(self, jobs, coming, index, test):
        (group, seen, _), total = jobs[index], 0.0
        if test is None:
            sequels = [((group, seen, outcome), self.times[outcome]) for outcome in self.outcomes]
        else:
            results, time = range(len(self.confusion(0, test)[0])), self.time(test, group)
            total += self.tests[test].get("price", 0) * sum(self.evidence(jobs))
            sequels = [((group, (*seen, (test, result)), None), time) for result in results]
        present = [other for other, job in enumerate(jobs) if job[2] is None]
        for job, time in sequels:
            after = (*jobs[:index], job, *jobs[index + 1 :])
            at_least, wait = self.during(time, coming)
            for scenario, chance in enumerate(evidence := self.evidence(after)):
                if chance:
                    load = sum(self.weight(after[other], scenario) for other in present)
                    newcomers = self.newcomers.items() if coming else ()
                    late = wait * sum(p * self.weight(job, scenario) for job, p in newcomers)
                    total += chance * (time * load + late)
            for count in range(coming + 1):
                if chance := sum(evidence) * (at_least[count] - at_least[count + 1]):
                    total += chance * self.joined(after, coming, count)
        return total / sum(self.evidence(jobs))

    def during(self, time, coming):
        """P(at least j jobs come), and their summed wait. The j-th comes at a Gamma(j) time."""
        rate = self.arrivals.get("rate", 1.0)
        by = [1.0, *(float(gammainc(count, rate * time)) for count in range(1, coming + 2))]
        wait = sum(
            time * by[count] - count / rate * by[count + 1] for count in range(1, coming + 1)
        )
        return [*by[:-1], 0.0], wait
