"""Kits and the sound card: hits in, samples out."""
