"""How far an agent is from optimal, and where it errs.

Start at `judge.evaluate` or at `record_regret`. Both look up the problem's `Model` in `models`. The
models are in `paper`, `workload` and `stream/`, and the first two share `episodic/`. A model plays
a user's agent through `adapters/`, and returns a `result.Evaluation`. Where the optimum is not
known, `standing` scores the agent against a lower bound.

A `Model` here is the code that scores one kind of problem, and not a trained network.
docs/glossary.md explains the kinds: instance (in `paper`), workload and stream.
"""
