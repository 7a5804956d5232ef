"""Many points in and many rows out, as JSON, CSV or .npy."""
