"""Plain musical data: events, voices, controls and pieces."""
