"""What the state diagram of a model shows."""
