"""Scoring on instances and workloads, whose episodes end. Start at `model`, and then `methods`.

- With an oracle: `regret`, which chooses between `exact_evaluation` and `sampled_evaluation`.
- With only a lower bound: `bracket` plays the rules, and `bracketing` the agent.
- In a user's own loop: `episode_scores`.
"""
