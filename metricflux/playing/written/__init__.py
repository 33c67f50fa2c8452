"""Written bars: their form and their merge, and making them from mini-notation and from kept loops."""
