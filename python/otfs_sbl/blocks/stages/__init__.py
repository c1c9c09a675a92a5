"""A block for each textbook stage."""
