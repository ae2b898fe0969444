"""A plain replay of a list of jobs, with shifts and leaving. It shares no product code."""

import math
from typing import NamedTuple


class Job(NamedTuple):
    arrived: float
    time: float
    line: object = None  # where it waits once tested
    test_time: float = 0.0
    patience: float = math.inf


def replay(jobs, servers, period=math.inf, order=("untested",), least=math.inf):
    """Each job's wait, and whether it left. An untested job is tested if `least` such jobs wait."""
    fates, waiting, busy, coming = {}, [], [], list(enumerate(jobs))[::-1]
    now = 0.0
    while len(fates) < len(jobs):
        for end, number, unused in sorted(task for task in busy if task[0] <= now):
            busy.remove((end, number, unused))
            if number >= 0:
                waiting.append((jobs[number].line, number, now + unused))
        while coming and coming[-1][1].arrived <= now:
            number, job = coming.pop()
            waiting.append(("untested", number, now + job.patience))
        shift = math.floor(now / period + 1e-9)
        while waiting and len(busy) < servers[shift % len(servers)]:
            line, number, deadline = first = min(waiting, key=lambda each: order.index(each[0]))
            if line == "untested" and sum(each[0] == line for each in waiting) >= least:
                busy.append((now + jobs[number].test_time, number, deadline - now))
            else:
                busy.append((now + jobs[number].time, -1, 0.0))
                fates[number] = now - jobs[number].arrived, False
            waiting.remove(first)
        for each in [each for each in waiting if each[2] <= now]:
            waiting.remove(each)
            fates[each[1]] = now - jobs[each[1]].arrived, True
        events = [(shift + 1) * period, *(task[0] for task in busy), *(x[2] for x in waiting)]
        now = min(events + [job.arrived for _, job in coming[-1:]])
    return [fates[number] for number in range(len(jobs))]
