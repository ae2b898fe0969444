"""The general problem: a `Workload`, its file, and its compiled dynamics and observations.

docs/workload-model.md has the theory. An *outcome* is what a job truly is: a time and a weight. A
*dossier* is what is known of a job: its group and its test results. A *scenario* is a hidden
condition that lasts for an episode, and the *belief* is the chance of each scenario.
"""
