"""From a table to the copula scale: columns, gaps, transforms, checks and pseudo-observations."""
