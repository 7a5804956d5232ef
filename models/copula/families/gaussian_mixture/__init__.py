"""The copula of a Gaussian mixture, which predictive fits use."""
