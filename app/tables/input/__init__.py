"""Bytes and options: encodings, archives, limits, and the state of one reading."""
