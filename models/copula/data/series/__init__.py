"""Time series: returns from levels, and residuals from returns."""
