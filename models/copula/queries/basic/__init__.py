"""Scales, conditions, samples, probabilities, dependence measures and confidence intervals."""
