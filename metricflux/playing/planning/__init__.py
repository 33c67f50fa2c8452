"""Deciding what a drummer reads: its style and groove, its form, its fills, and how freely it may play."""
