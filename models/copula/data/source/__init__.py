"""A table, and which of its columns hold the values, dates, weights and censoring flags."""
