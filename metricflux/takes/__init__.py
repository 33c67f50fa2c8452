"""Whole takes: the loop run over a file or a pattern, and the take that results, as MIDI, sound or a chart."""
