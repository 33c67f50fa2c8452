"""Training the ear."""
