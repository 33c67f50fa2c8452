"""From notes and sound to a beat: onset frames, the ear and its pulse filter."""
