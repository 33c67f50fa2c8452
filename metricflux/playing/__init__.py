"""The player: what it says each sixteenth, and how the controls shape that."""
