"""What can be asked of a fitted model, one file for each question."""
