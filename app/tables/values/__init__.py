"""Single cells: numbers, dates and names as people write them."""
