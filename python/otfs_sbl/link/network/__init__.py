"""What rides on packets."""
