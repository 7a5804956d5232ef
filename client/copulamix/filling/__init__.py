"""Predictions in the caller's own frame."""
