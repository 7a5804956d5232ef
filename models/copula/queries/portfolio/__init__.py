"""Risk measures of a portfolio or a sum of losses."""
