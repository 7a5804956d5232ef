"""Checks of the rows: errors where no fit exists, diagnostics where one would mislead."""
