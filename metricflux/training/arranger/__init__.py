"""Training the arranger on whole songs."""
