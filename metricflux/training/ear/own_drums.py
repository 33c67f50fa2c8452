"""The agent's own drums as a microphone picks them up: any kit, any delay, and a pulse that is often wrong.

If that pulse were mostly right, the ear would learn to believe its own playing, and could never correct itself.
"""

from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from ...files.kits import read_kit
from ...music.piece import PITCH, START, VELOCITY, Piece
from ...music.voices import DRUM_OF_NOTE, DRUMS, NOTES, PERCUSSION
from ...numeric.kernel import Array
from .room import RATE, Random, normalised

OneShots = dict[int, list[Array]]  # These are keyed by MIDI note, and run from soft to hard.
_LONGEST_SHOT = int(1.5 * RATE)


def one_shots(description: Path) -> OneShots:
    """A Hydrogen kit at the training rate, with up to four layers a note."""
    kit: OneShots = {}
    for note, layers in read_kit(description).layers.items():
        if note in PERCUSSION:  # The ear hears these as sounds outside the kit.
            continue
        layers = sorted(layers, key=lambda layer: layer.high)
        for layer in layers[:: -max(len(layers) // 3, 1)][::-1]:
            sound, rate = soundfile.read(layer.sounds[0][0], 200_000, dtype="float32", always_2d=True)
            shot = signal.resample_poly(sound.mean(1), RATE, rate)[:_LONGEST_SHOT]
            shot[-200:] *= np.linspace(1, 0, len(shot[-200:]))
            kit.setdefault(note, []).append(shot / (abs(shot).max() + 1e-9) * (1 if note < 42 else 0.5))
    return kit


def played(hits: Array, kit: OneShots, samples: int, rng: Random) -> Array:
    """Rows of time, note and velocity, on a kit whose balance is drawn afresh."""
    sound = np.zeros(samples, np.float32)
    balance = rng.lognormal(0, 0.35, len(DRUMS))
    curve = rng.uniform(1.2, 2.1)
    for time_s, note, velocity in hits.tolist():
        voice = DRUM_OF_NOTE.get(int(note))
        if voice is None or time_s < 0:
            continue
        if layers := kit.get(int(note)) or kit.get(NOTES[DRUMS[voice]][0]):
            shot = layers[min(int(velocity * len(layers) + rng.uniform(0, 0.4)), len(layers) - 1)]
            stretch = sound[int(time_s * RATE) :][: len(shot)]
            stretch += shot[: len(stretch)] * np.float32(balance[voice] * velocity**curve * rng.uniform(0.8, 1.2))
    return sound


def tune(hits: Array, samples: int, rng: Random) -> Array:
    """Plucked notes at these hits' times and velocities, at a level of 1."""
    sound = np.zeros(samples, np.float32)
    times_s = np.arange(RATE // 2, dtype=np.float32) / RATE
    envelope = np.exp(-times_s / rng.uniform(0.08, 0.5)) * np.minimum(times_s / 0.004, 1) * (1 - 2 * times_s)
    brightness, delay_s = rng.uniform(0, 2.5), rng.uniform(0, 0.075)
    for time_s, _, velocity in hits.tolist():
        phase = times_s * np.float32(2 * np.pi * 220 * 2 ** (rng.integers(24) / 12))
        stretch = sound[int((time_s + delay_s) * RATE) :][: len(times_s)]
        stretch += (velocity * envelope * np.sin(phase + brightness * envelope * np.sin(phase)))[: len(stretch)]
    return normalised(sound)


def own_hits(true_beats_s: Array, seconds: float, drummer: Piece, rng: Random) -> Array:
    """Rows of time, note and velocity: a drummer's take on a pulse that finds the performer and loses them."""
    beats_s = _wandering_pulse(true_beats_s, seconds, rng)
    first = 4 * rng.integers(max((len(drummer.beats) - len(beats_s)) // 4, 1))
    places = np.interp(drummer.notes[:, START], drummer.beats[:, 0], np.arange(len(drummer.beats))) - first
    keep = (places >= 0) & (places < len(beats_s) - 1) & np.isin(drummer.notes[:, PITCH], list(DRUM_OF_NOTE))
    if rng.random() < 0.3:  # It plays simply when unsure.
        keep &= (places + 0.1) % rng.choice((0.5, 1)) < 0.2
    times_s = np.interp(places[keep], np.arange(len(beats_s)), beats_s)
    velocities = drummer.notes[keep, VELOCITY] ** rng.uniform(0.6, 1.1)
    return np.column_stack((times_s, drummer.notes[keep, PITCH], velocities))[times_s < seconds]


def _wandering_pulse(true_s: Array, seconds: float, rng: Random) -> Array:
    lengths_s = np.diff(true_s).clip(0.2, 1.7)
    beats_s = [rng.uniform(0, 7)]
    change_s = 0.0
    while (now_s := beats_s[-1]) < seconds:
        length_s = lengths_s[min(int(np.searchsorted(true_s, now_s)), len(lengths_s) - 1)]
        if now_s >= change_s:
            change_s = now_s + rng.uniform(5, 18)
            lag = rng.choice((0, 0, 0.5, rng.random()))
            locked = rng.random() < 0.55
            own_s = length_s * np.exp(rng.normal(0, 0.04))
            if rng.random() < 0.4:
                own_s = np.clip(own_s * rng.choice((0.5, 2, 2 / 3, 1.5, 0.75, 4 / 3, rng.uniform(0.7, 1.4))), 0.3, 1.1)
            grip, jitter_s = rng.uniform(0.4, 1), rng.uniform(0.002, 0.02)
        if locked and true_s[0] < now_s < true_s[-1] - length_s:
            ahead = np.interp(now_s + length_s, true_s, np.arange(len(true_s))) - lag
            beats_s.append(now_s + length_s * (1 - grip * (ahead - round(ahead))) + rng.normal(0, jitter_s))
        else:
            beats_s.append(now_s + own_s)
    return np.array(beats_s)
