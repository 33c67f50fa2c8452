"""Speed, as ratios within one run on one core: python benchmarks/speed.py

Times are processor time, the best of several tries unless a median is named. Single steps are by the clock.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gc
import importlib.util
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from following import aubio_beats

import metricflux
from metricflux.music.events import FRAME_RATE
from metricflux.research import Adaptation, Bank, Hebbian, LinkedBank, onset_stimulus

STIMULUS = onset_stimulus(np.arange(0, 10, 0.5), 10)


def best_s(work: Callable[[], object], tries: int = 7) -> float:
    work()
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=tries))


def numpy_bank(bank: Bank) -> None:
    """RK4 of the critical AFNN, vectorised over the oscillators."""
    z, hz, home, dt = bank.z, bank.home_hz, bank.home_hz, 1 / FRAME_RATE

    def slope(z: np.ndarray, hz: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
        power = z.real**2 + z.imag**2
        dz = z * (2j * np.pi - power - power**2 / (1 - power)) + x / (1 - x) / (1 - z.conj())
        return hz * dz, hz * (-x * z.imag / np.maximum(power, 1e-4) - 0.3 * (hz - home) / home) / (2 * np.pi)

    for x in STIMULUS.tolist():
        a = slope(z, hz, x)
        b = slope(z + dt / 2 * a[0], hz + dt / 2 * a[1], x)
        c = slope(z + dt / 2 * b[0], hz + dt / 2 * b[1], x)
        d = slope(z + dt * c[0], hz + dt * c[1], x)
        z = z + dt / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0])
        hz = np.clip(hz + dt / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1]), home[0], home[-1])


def oscillators() -> None:
    for count in (16, 193):
        bank = Bank(count, adaptation=Adaptation())
        ratio = best_s(lambda b=bank: numpy_bank(b)) / best_s(lambda b=bank: b.run(STIMULUS), 30)
        print(f"{count} adaptive oscillators: {ratio:.0f} x NumPy")
    network = LinkedBank(Bank(192), learning=Hebbian())
    print(f"192 oscillators with Hebbian learning: {10 / best_s(lambda: network.run(STIMULUS)):.0f} x real time")


def whole_loop() -> None:
    hits = metricflux.Agent(seed=1).generate(600).hits
    notes = [metricflux.Note(hit.time_s, hit.note, hit.velocity, 10) for hit in hits]

    def follow(seconds: float) -> None:
        metricflux.Agent(sync="follow").step(seconds, [note for note in notes if note.time_s < seconds])

    def spent_s(seconds: float, runs: int) -> float:
        return timeit.timeit(lambda: follow(seconds), timer=time.process_time, number=runs) / runs

    print(f"ear and player: {60 / best_s(lambda: follow(60)):.0f} x real time")
    growth = [spent_s(600, 1) / spent_s(60, 10) for _ in range(15)]  # in turn, so that both meet the same noise
    print(f"ten times the length: a median of {np.median(growth):.1f} x the time")
    agent, steps_s = metricflux.Agent(sync="follow"), np.zeros(int(600 * FRAME_RATE))
    agent.step(0, notes)
    gc.freeze()  # as the server does
    for frame in range(len(steps_s)):
        began_s = time.perf_counter()
        agent.step((frame + 1) / FRAME_RATE)
        steps_s[frame] = time.perf_counter() - began_s
    print("a step: median {:.3f} ms, 99.9th percentile {:.3f} ms".format(*1000 * np.quantile(steps_s, (0.5, 0.999))))


def microphone(sound: np.ndarray) -> None:
    """The whole agent, fed blocks as small as a sound card's."""
    agent = metricflux.Agent(sync="follow")
    for at in range(0, len(sound) - 256, 256):
        agent.step((at + 256) / 44100, [metricflux.Sound(at / 44100, sound[at : at + 256], 44100)])


def audio() -> None:
    import soundfile

    with tempfile.TemporaryDirectory() as scratch:
        take, path = metricflux.Agent().generate(60), Path(scratch, "take.wav")
        print(f"rendering a WAV file: {60 / best_s(lambda: take.save(path)):.0f} x real time")
        soundfile.write(path, soundfile.read(path)[0].mean(1), 44100)
        ours_s = best_s(lambda: metricflux.beats(path))
        print(f"beats from audio: {60 / ours_s:.0f} x real time")
        sound = soundfile.read(path, dtype="float32")[0]
        print(f"following a microphone: {100 * best_s(lambda: microphone(sound), 3) / 60:.1f}% of a core")
        if importlib.util.find_spec("aubio"):
            print(f"beats from audio: {best_s(lambda: aubio_beats(path)) / ours_s:.2f} x aubio's speed")


def a_recording() -> None:
    """Four minutes of a rendered tune with drums stand in for a song."""
    with tempfile.TemporaryDirectory() as scratch:
        song, mix = Path(scratch, "song.wav"), Path(scratch, "mix.wav")
        band = metricflux.Agent(bpm=110)
        band.add("melody")
        band.generate(240).save(song)
        drums_s = best_s(lambda: metricflux.Agent().accompany(song, offline=True), 3)
        take = metricflux.Agent().accompany(song, offline=True)
        mix_s = best_s(lambda: take.save(mix), 3)
        print(f"drums for four minutes of sound: {drums_s:.1f} s, and {mix_s:.1f} s more to write the mix")


if __name__ == "__main__":
    oscillators()
    whole_loop()
    audio()
    a_recording()
