"""What both ends agree on: header, code, packets, preamble and pulse."""
