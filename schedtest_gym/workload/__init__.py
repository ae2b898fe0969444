"""The general model: a `Workload`, its file, and its compiled dynamics and observations.

docs/workload-model.md has the theory. An *outcome* is what a job truly is, and a *dossier* is what
is
known of it. A *scenario* is a hidden state of the world, and the *belief* is the chance of each.
"""
