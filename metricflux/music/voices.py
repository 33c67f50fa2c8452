"""The nine drum voices with their MIDI notes, and the melody with its keys and scales."""

# The first note of each is the General MIDI note that is sent. The rest are heard as that voice too, and include the
# edge and rim notes of Roland's electronic kits.
NOTES = {
    "kick": (36, 35),
    "snare": (38, 37, 39, 40),
    "hat": (42, 22, 44),
    "openhat": (46, 26),
    "lowtom": (43, 41, 58),
    "midtom": (47, 45),
    "hightom": (50, 48),
    "crash": (49, 52, 55, 57),
    "ride": (51, 53, 59),
}
DRUMS = tuple(NOTES)
MELODY = "melody"
VOICES = (*DRUMS, MELODY)
KICK, SNARE, HAT, OPEN_HAT, LOW_TOM, MID_TOM, HIGH_TOM, CRASH, RIDE = range(len(DRUMS))

# Other ways to strike a voice, which go out as its note number: side stick, rimshot, pedal hi-hat and ride bell.
ARTICULATIONS = {"snare": (38, 37, 40), "hat": (42, 44), "ride": (51, 53)}

# All that a kit can have a sample for, and that a drum map can name.
SOUNDS = {voice: notes[0] for voice, notes in NOTES.items()}
SOUNDS |= {"sidestick": 37, "clap": 39, "rimshot": 40, "pedalhat": 44, "ridebell": 53}
SOUNDS |= {"shaker": 70, "tambourine": 54, "cowbell": 56}

DRUM_OF_NOTE = {note: index for index, notes in enumerate(NOTES.values()) for note in notes}

# The shaker, tambourine and cowbell go out as notes of these voices. The ear hears them as percussion outside the kit.
SHAKER, TAMBOURINE, COWBELL = 70, 54, 56
PERCUSSION = {SHAKER: HAT, TAMBOURINE: HAT, COWBELL: RIDE}
VOICE_OF_PLAYED = DRUM_OF_NOTE | PERCUSSION

VELOCITY_CURVE = 1.4  # A sound's amplitude is its velocity to this power.

# The drum machine has a tune, a decay and a tone for each of these.
MACHINE_DRUMS = {
    "kick": "kick",
    "snare": "snare and side stick",
    "clap": "clap",
    "hat": "closed and open hi-hat",
    "tom": "toms",
    "crash": "crash",
    "ride": "ride",
    "perc": "shaker, tambourine and cowbell",
}

KEYS = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
# Semitones of the seven degrees. Five-note scales repeat a note, so a tune keeps its shape in any of them.
SCALES = {
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "harmonic_minor": (0, 2, 3, 5, 7, 8, 11),
    "pentatonic": (0, 2, 4, 4, 7, 9, 12),
    "minor_pentatonic": (0, 3, 3, 5, 7, 7, 10),
    "blues": (0, 3, 3, 5, 7, 6, 10),
}
TAP = 37, 0.8, 10  # A count-in's click is a side stick, with this note, velocity and channel.
