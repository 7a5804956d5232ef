"""Tables made from others: joined by date, pivoted, or aligned side by side."""
