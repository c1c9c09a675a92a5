"""Tables that people make, read into plain numbers. Nothing here knows of frames or channels."""
