"""The pulse and its four sources: its own tempo, its own playing, a host's clock, and the ear."""
