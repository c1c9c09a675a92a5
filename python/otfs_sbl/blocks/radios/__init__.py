"""Radios, for the command line and for flowgraphs alike: setting one up, and feeding it."""
