"""How much a report shows."""

# Beyond this, matrices and plots of every pair cannot be read, and take minutes to draw.
MOST_COLUMNS_SHOWN = 50
