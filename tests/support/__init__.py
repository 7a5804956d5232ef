"""Real processes and sample data for tests."""
