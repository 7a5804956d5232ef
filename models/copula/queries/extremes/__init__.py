"""Joint return periods and design events."""
