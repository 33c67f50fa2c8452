"""The OSC server: its wire format, its messages and its clients."""
