"""Training the players."""
