"""The conditional mean and quantiles of the unknown cells of rows."""
