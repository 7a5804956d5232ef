"""A model as people look at it: a page, a picture, and the words for its numbers."""
