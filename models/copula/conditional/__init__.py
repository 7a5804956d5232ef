"""A mixture given points or intervals, put together from its components' conditional distributions."""
