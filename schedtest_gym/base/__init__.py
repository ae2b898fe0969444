"""What knows nothing of scheduling: errors, checks, files, text and compilation."""
