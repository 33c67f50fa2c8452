"""Oscillator banks, Hebbian links, spiking neurons and read-outs: arrays in, arrays out."""
