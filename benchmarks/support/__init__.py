"""What the benchmarks share: timing, data sets, known models and peers."""
