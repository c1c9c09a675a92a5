"""Finds where bursts start, and at which carrier. Read search.py first."""
