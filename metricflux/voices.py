"""The nine drum voices and their MIDI notes."""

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

DRUM_OF_NOTE = {note: index for index, notes in enumerate(NOTES.values()) for note in notes}
