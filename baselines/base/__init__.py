"""What knows nothing of scheduling: optional extras, progress and versions."""
