"""Less work on each stream, for tests that ask nothing of the bound's or the rules' quality."""


def solve_roughly(assign=setattr):
    from baselines.scoring.stream import evidence
    from baselines.solvers.stream import day_search, sampling, solution, tuning
    from baselines.solvers.stream.bound import search

    assign(search, "MAX_WORK", 1e9)
    assign(search, "_FOLLOWED_STEPS", 50_000)
    assign(day_search, "MAX_WORK", 5e8)
    assign(day_search, "_JOBS", 5000)
    assign(solution, "_LEAST_JOBS", 4000)
    assign(tuning, "_LEAST_JOBS", 40_000)
    assign(tuning, "_SETTLINGS", 20)
    assign(tuning, "_JOBS_OF_A_LOG", 40_000)
    assign(evidence, "_LEAST_JOBS", 8000)
    assign(sampling, "_COMPILED_JOBS", 4000)
