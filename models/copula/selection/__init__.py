"""Choosing the structure of a mixture, and the starts from which it is fitted."""
