"""What every Archimedean family gets from its generator."""
