"""Why frames are lost: what their samples show, and what to try."""
