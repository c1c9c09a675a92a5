"""The receiver's stages, its workers and its counters."""
