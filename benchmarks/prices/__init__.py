"""Derives the constants of models/copula/prices.py from timings."""
