"""The frame: what notes and sound both become, 86.13 times a second, before the ear hears them.

A frame is a float32 vector. Notes and sound each have columns of their own and share the rest, so the frames of a
keyboard and a microphone can simply be added. Frame n holds what happened before (n + 1) / FRAME_RATE seconds.
"""

ONSET = 0  # onset strength, 1 for a firm chord
ACCENT = 1  # the same for the bass and the kick drum

REGISTERS, REGISTER_COUNT = 2, 8  # notes: onsets by register
DRUM_VOICES = 10  # nine voices, then other percussion
BARE = 20  # onsets without a pitch
HELD = 21  # keys down: low, middle, high
RELEASES = 24
PEDAL_DOWN, PEDAL_UP = 25, 26

FLUX, FLUX_BANDS = 27, 14  # sound: SuperFlux
DEVIATION, DEVIATION_BANDS = 41, 4  # complex spectral difference
DEVIATION_SCALE = 0.4  # times log(1 + difference)
LEVEL = 45  # level in the same four bands, after automatic gain

DIRECT = 49  # the network sees the columns before this as they are
CHROMA, BASS_CHROMA = 49, 61  # onsets by pitch class; the network sees only their relation to what came before
LOUDNESS = 73  # 0..1 with no automatic gain; for the accompanist, not the network

RISE = 74  # sound: the rise of each of the FLUX_BANDS over its own recent level, which a distorted guitar still has
FALL, FALL_BANDS = 88, 4  # the same for falls, where notes are damped
OWN, OWN_GROUPS = 92, 4  # the agent's own hits as they sound: kick, snare and toms, closed hi-hat, all that rings
BAND_LEVEL = 96  # sound: the level of each of the FLUX_BANDS, after automatic gain
HELD_CHROMA = 110  # what is sounding, by pitch class
WIDTH = 122

OWN_GROUP = {"kick": 0, "snare": 1, "lowtom": 1, "midtom": 1, "hightom": 1, "hat": 2}  # any other voice rings
RINGING = 3
