"""Volatility filters, which carry one column's returns to standardised residuals and back."""
