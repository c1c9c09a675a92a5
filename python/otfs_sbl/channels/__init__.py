"""What lies between two modems: fading, noise, the faults of radios, and interference."""
