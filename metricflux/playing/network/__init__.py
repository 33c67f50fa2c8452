"""The network that plays a step: what it is shown, what it can say, and how it is sampled."""
