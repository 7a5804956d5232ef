"""Fitting and simulating a mixture whose correlations move."""
