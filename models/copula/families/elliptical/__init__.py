"""What the Gaussian and t families share."""
