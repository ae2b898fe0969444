"""What testing is worth, as a test gets slower or worse. Each model has its own way."""
