"""What to play: the arranger, which hears a band by sixteenths and plans the drums."""
