"""Corpora, torch networks and fitting: the only package that imports torch."""
