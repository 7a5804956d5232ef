"""Conditional laws and box probabilities, for each kind of family."""
