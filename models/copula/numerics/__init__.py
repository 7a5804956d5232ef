"""Numerical functions that do not depend on any copula."""
