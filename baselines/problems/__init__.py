"""What the judge, the trainer, the runner, the report and the commands know of a problem."""
