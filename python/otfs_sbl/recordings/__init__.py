"""Sample files of every type, and their metadata."""
