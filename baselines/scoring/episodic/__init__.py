"""Scoring on instances and workloads, whose episodes end. Start at `model`, and then `methods`.

- With an oracle: `regret`, which chooses between `exact_evaluation` and `sampled_evaluation`.
- With only a lower bound: `bracket` plays the heuristics, and `bracketing` plays the agent.
- In a user's own loop: `episode_scores`.

docs/glossary.md explains instance, workload, oracle and bracket.
"""
