"""Reading and writing MIDI, audio, beat lists, settings and models."""
