"""The frame: what notes and sound both become, 86.13 times a second, before the ear hears them.

A frame is a float32 vector. Notes and sound each have columns of their own and share the rest, so the frames of a
keyboard and a microphone can simply be added. Frame n holds what happened before (n + 1) / FRAME_RATE seconds.
"""

ONSET = 0  # This is the onset strength, which is 1 for a firm chord.
ACCENT = 1  # This is the onset strength of the bass and the kick drum.

REGISTERS, REGISTER_COUNT = 2, 8  # From notes, these are the onsets in each register.
DRUM_VOICES = 10  # These are the nine drums, and then other percussion.
BARE = 20  # These are the onsets that have no pitch.
HELD = 21  # These are the low, middle and high keys that are held down.
RELEASES = 24
PEDAL_DOWN, PEDAL_UP = 25, 26

FLUX, FLUX_BANDS = 27, 14  # From sound, these are the SuperFlux bands.
DEVIATION, DEVIATION_BANDS = 41, 4  # These are the bands of the complex spectral difference.
DEVIATION_SCALE = 0.4  # A band holds this factor times log(1 + difference).
LEVEL = 45  # These are the levels in the same four bands, after automatic gain.

DIRECT = 49  # The network sees the columns before this as they are.
# These are the onsets by pitch class. The network sees only their relation to what came before.
CHROMA, BASS_CHROMA = 49, 61
LOUDNESS = 73  # This runs from 0 to 1 with no automatic gain. The accompanist uses it, and the network does not.

RISE = 74  # From sound, this is each flux band's rise over its own recent level, which even a distorted guitar has.
FALL, FALL_BANDS = 88, 4  # These are the falls in level, where notes are damped.
# These are the agent's own hits as they sound: kick, snare and toms, closed hi-hat, and all that rings.
OWN, OWN_GROUPS = 92, 4
BAND_LEVEL = 96  # From sound, this is the level of each flux band, after automatic gain.
HELD_CHROMA = 110  # This is what is sounding, by pitch class.
WIDTH = 122

OWN_GROUP = {"kick": 0, "snare": 1, "lowtom": 1, "midtom": 1, "hightom": 1, "hat": 2}  # Any other voice rings.
RINGING = 3
