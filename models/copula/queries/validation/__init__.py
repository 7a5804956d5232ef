"""A model against data: scores, comparisons and back-tests."""
