"""What several commands share: options, the values that they take, and printing."""
