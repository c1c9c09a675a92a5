"""Where samples come from and go to: radios, sockets, pipes and recordings."""
