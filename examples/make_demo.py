"""Writes demo.mid, a short song for keys and bass with no drums, which the tutorial adds drums to."""

from pathlib import Path

import mido

STEP = 120  # A sixteenth note has this many ticks.
CHORDS = {"Am": (45, 60, 64, 69), "F": (41, 60, 65, 69), "C": (48, 60, 64, 67), "G": (43, 59, 62, 67)}
# Each part has its chords, the steps of its bass notes and of its chords, and its velocity.
INTRO = "Am Am F F", (), (0,), 50
VERSE = "Am Am F F Am Am G G", (0, 6, 8), (0, 6, 12), 62
CHORUS = "C G Am F C G F F", (0, 2, 6, 8, 10, 14), range(0, 16, 2), 96
LAST_CHORD = "C", (0,), (0,), 96


def notes_of(bar, chord, bass_steps, chord_steps, velocity):
    """Each note lasts until the next one in its hand."""
    bass, *upper = CHORDS[chord]
    doubled = [pitch + 12 for pitch in upper] if velocity > 80 else []
    for channel, steps, pitches in ((0, list(chord_steps), upper + doubled), (1, list(bass_steps), [bass])):
        for start, end in zip(steps, [*steps[1:], 16], strict=False):
            for pitch in pitches:
                yield (16 * bar + start) * STEP, mido.Message("note_on", channel=channel, note=pitch, velocity=velocity)
                yield (16 * bar + end) * STEP - 20, mido.Message("note_off", channel=channel, note=pitch)


parts = INTRO, VERSE, CHORUS, VERSE, CHORUS, LAST_CHORD
bars = [(chord, *manner) for chords, *manner in parts for chord in chords.split()]
events = sorted((event for bar, each in enumerate(bars) for event in notes_of(bar, *each)), key=lambda event: event[0])
track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(108))])
track.append(mido.Message("program_change", channel=1, program=33))
last = 0
for tick, message in events:
    track.append(message.copy(time=tick - last))
    last = tick
mido.MidiFile(ticks_per_beat=4 * STEP, tracks=[track]).save(Path(__file__).with_name("demo.mid"))
