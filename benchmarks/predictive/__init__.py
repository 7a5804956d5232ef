"""`predictive` models: their queries, their predictions and their intervals."""
