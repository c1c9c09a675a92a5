"""Finds where bursts start, and at which carrier."""
