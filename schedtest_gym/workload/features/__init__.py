"""The `features` observation, which shows what a scheduler could see of each job."""
