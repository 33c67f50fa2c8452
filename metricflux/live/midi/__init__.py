"""Live MIDI: ports, notes and clock."""
