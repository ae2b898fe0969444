"""How much is enumerated or sampled to find a cost, unless the user says otherwise."""

MAX_STATES = 200_000
"""A policy that reaches more states than this is sampled."""
LEAST_EPISODES = 32
"""Even the longest episodes are sampled this often, for a standard error that means something."""
LEAST_IN_SCENARIO = 2
"""Each scenario, a hidden condition that an episode draws, needs this many episodes to have a
standard error."""
MOST_RUNS = 4096
"""The most runs of a stream that a user may ask for. Each has thousands of jobs."""
_USUAL_JOBS = 500_000  # in all the episodes of a sample
_MOST_EPISODES = 10_000


def default_episodes(jobs: int) -> int:
    """Return how many episodes to sample, if each has this many jobs."""
    return min(max(_USUAL_JOBS // jobs, LEAST_EPISODES), _MOST_EPISODES)
