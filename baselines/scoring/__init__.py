"""How far an agent is from optimal, and where it errs.

Start at `judge.evaluate` or at `record_regret`. Both look up the problem's `Model` in `models`.
That is in `paper`, in `workload` or in `stream/`, and the first two share `episodic/`. A model
plays a user's agent through `adapters/`, and returns a `result.Evaluation`.
"""
