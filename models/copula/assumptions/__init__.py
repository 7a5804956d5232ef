"""From stated margins and rank correlations to the model document that they mean."""
