"""Volatility filters, which map one column's returns to standardised residuals and back."""
