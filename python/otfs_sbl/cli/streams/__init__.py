"""Samples in and out at once, on any endpoints: what `link` and `channel` share."""
