"""From a column's frequency table to its margin: atoms, estimation, choice and diagnostics."""
