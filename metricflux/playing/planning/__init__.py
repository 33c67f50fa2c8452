"""What a drummer is told to play on each step, by a pin, a chart, a style or the arranger."""
