"""Numerical functions that know no copula."""
