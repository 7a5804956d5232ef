"""From a continuous record to its events: annual maxima, peaks over a threshold, and runs."""
