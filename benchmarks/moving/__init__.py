"""Moving dependence, and the test of the expected shortfall."""
