"""Quadrature, lattice rules, importance sampling, and normal and t box probabilities."""
