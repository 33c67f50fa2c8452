"""The players that work in steps of the pulse."""
