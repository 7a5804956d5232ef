"""The many things that hold a table in Python, brought to a frame or a dict of columns."""
