"""Flux: a player that decides frame by frame, and is never shown a tempo, a metre or a grid."""
