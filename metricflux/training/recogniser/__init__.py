"""Training the recogniser, which tells what kind of music is being played."""
