"""The best density for unseen rows: candidates averaged over subsamples, then weighted out of sample."""
