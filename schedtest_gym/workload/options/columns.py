"""The columns of the `options` observation, which has a row for each action of a workload.

Three functions keep each number within [−1, 1] and free of units:

- soft(x) = x / (1 + |x|);
- size(a, b) = (√a − √b) / (√a + √b), which compares numbers of very different sizes;
- edge(a, b) = (a − b) / (|a − b| + min(a, b)/2), which is steep where the two are close.

A *newcomer* is a job that is yet to arrive. It comes *soon* if it arrives while the jobs that wait
now are processed. `rows.py` computes the columns. An action's *job* is the one that it tests or
processes. A test's *delay* is its time × the weight that waits for it, plus its price.
`workload/signals.py` defines the Gittins index and a test's gain, and docs/glossary.md
explains dossier, ratio, scenario and belief.
"""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.types import Observations

COLUMNS: Mapping[str, str] = MappingProxyType(
    {
        "legal": "1. The whole row of an illegal action is 0",
        "is_test": "1 for a test, and 0 for processing",
        "duration": "size(the action's time, a waiting job's mean time)",
        "arrivals": "soft(the jobs that arrive meanwhile, at the mean rate)",
        "information": "soft(20 × what the action tells of the scenario, in nats)",
        "gives_index": "1 if its job's Gittins index comes from this action",
        "order_gain": "soft(5 × its profit from the order, over mean time × waiting weight)",
        "goes_first": "For a test, the chance that its job then has the lowest ratio",
        "gain": "edge(a test's gain in order, its delay), against all who wait",
        "gain_behind": "The same, against those whose ratio is not lower",
        "gain_alike": "The same, against one job like its own",
        "gain_newcomer": "The same, against one newcomer",
        "gain_soon": "The same, against all who wait or come soon",
        "gain_busy": "The same, against all who wait or come while the server stays busy",
        "pays": "With scenarios, the chance that the test pays against all who wait",
        "hope": "With scenarios, soft(jobs left × its mean profit where it pays / 10 delays)",
        "best_gain": "The highest `gain` of any test of its job; −1 if it has none",
        "best_gain_behind": "The same for `gain_behind`",
        "best_gain_busy": "The same for `gain_busy`",
        "time": "size(its job's time, a waiting job's mean time)",
        "weight": "size(its job's weight, a waiting job's mean weight)",
        "ratio": "edge(its job's ratio, the lowest that waits)",
        "is_first": "1 if no waiting job has a lower ratio",
        "share": "The share of the waiting jobs that have its job's dossier",
        "rarity": "1 over their number",
        "newcomer_share": "The share of newcomers that have that dossier",
        "ratio_newcomer": "size(its job's ratio, a newcomer's)",
        "weight_ahead": "The share of the waiting weight that has a lower ratio",
        "time_ahead": "The share of the waiting time that has a lower ratio",
        "index": "edge(its job's Gittins index, the least that waits)",
        "is_least": "1 if no waiting job has a lower index",
        "index_own": "edge(that index, the job's own ratio)",
        "index_lowest": "edge(that index, the lowest ratio that waits)",
        "index_newcomer": "size(that index, the least of any newcomer)",
        "index_ahead": "The share of the waiting weight that has a lower index",
        "few": "1 over the number of waiting jobs",
        "many": "soft(the number of waiting jobs / 20)",
        "coming": "soft(the jobs yet to arrive / 10)",
        "coming_share": "Their share of the jobs that are left",
        "load": "soft(the arrival rate × a newcomer's time)",
        "newcomer_time": "size(a newcomer's time, a waiting job's mean time)",
        "newcomer_weight": "size(a newcomer's weight, a waiting job's mean weight)",
        "soon": "The share of weight that comes soon, of that and all that waits",
        "busy": "The same for the weight that comes while the server stays busy",
        "doubt": "soft(2 × the belief's entropy, in nats)",
        "progress": "The share of the episode's jobs that are finished",
    }
)
"""What each column holds, in order. The manual defines size, edge, soft and soon beside them."""

ROW = np.dtype([(name, np.float32) for name in COLUMNS])
NamedRows = NDArray[np.void]


def by_name(observations: Observations) -> NamedRows:
    """Return a view of observations in which each row is a record, with a field per column."""
    return observations.view(ROW)[..., 0]
