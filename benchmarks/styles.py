"""How often `style auto` names the right kind of music: python benchmarks/styles.py GUITARS [--bands RWC]

GUITARS is a folder of GuitarSet's chord takes, as MIDI or sound, each with a beat list and under its own name, which
gives its style. Their tempo and key give the style away, so each take is played up to 12% faster or slower, and notes
are transposed. RWC is that corpus's folder, whose genre set gives whole bands; their drums are left out. Every take is
played to its true beats. Each kind counts alike in the mean.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

import metricflux
from metricflux.files.midi import MidiTake
from metricflux.files.performance import Performance, performances_in
from metricflux.files.styles import Styles
from metricflux.music.events import DRUM_CHANNEL

KIND_OF_GUITAR = {"BN": "latin", "Fu": "funk", "Ja": "swing", "Ro": "straight", "SS": "straight"}
BROAD_KIND = {"bossa": "latin", "jazz": "swing", "shuffle": "swing", "country": "straight", "dance": "funk"}
# The numbers of the pieces in RWC's genre set that are pop, ballad, rock, metal; hip-hop, funk, soul; jazz; and latin.
KIND_OF_BAND = {
    "straight": range(1, 13),
    "funk": [*range(13, 16), *range(22, 28)],
    "swing": range(28, 34),
    "latin": range(37, 43),
}


def kinds_named(path: Path, beats: np.ndarray, scratch: Path, rng) -> list[str]:
    """Live, and reading ahead."""
    slower = float(np.exp(rng.uniform(-0.12, 0.12)))
    performance = Performance(path)
    if performance.song:
        midi = MidiTake()
        up = int(rng.integers(-2, 4))
        for time_s, pitch, velocity, channel in performance.notes().tolist():
            if channel != DRUM_CHANNEL and pitch < 120:
                midi.add(metricflux.Note(slower * time_s, max(int(pitch) + up, 0), velocity, int(channel)))
        (take := scratch / "take.mid").write_bytes(midi.encode(slower * beats[-1, 0]))
    else:
        samples, rate = soundfile.read(path)
        soundfile.write(take := scratch / "take.wav", samples, round(rate / slower))
    np.savetxt(listed := scratch / "take.beats", beats * (slower, 1), "%.4f\t%d")
    agent = metricflux.Agent(mute="all")
    agent.accompany(take, beats=listed)
    ahead = metricflux.Agent().accompany(take, offline=True, beats=listed)._chart.controls.get("style", "rock")
    kinds = [(Styles().get(name) or Styles().get("rock")).kind for name in (agent.style, ahead)]
    return [BROAD_KIND.get(kind, kind) for kind in kinds]


def bands_in(folder: Path):
    for kind, numbers in KIND_OF_BAND.items():
        for path in (path for number in numbers for path in folder.rglob(f"RWC_G{number:03}*.mid")):
            table = Path(str(path).replace("MIDI_aligned", "beats")).with_suffix(".csv")
            beats = np.loadtxt(table, delimiter=";", skiprows=1)
            yield path, beats[beats[:, 0] < 90], kind


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("guitars", type=Path, nargs="*")
    parser.add_argument("--bands", type=Path)
    options = parser.parse_args()
    sets = {
        folder.name: [
            (p, np.loadtxt(p.with_suffix(".beats")), KIND_OF_GUITAR[p.stem[3:5]]) for p in performances_in(folder)
        ]
        for folder in options.guitars
    }
    sets |= {"bands": list(bands_in(options.bands))} if options.bands else {}
    for name, takes in sets.items():
        rng = np.random.default_rng(0)
        rights = defaultdict(list)
        with tempfile.TemporaryDirectory() as scratch:
            for path, beats, kind in takes:
                rights[kind].append([named == kind for named in kinds_named(path, beats, Path(scratch), rng)])
        live, ahead = np.mean([np.mean(some, 0) for some in rights.values()], 0)
        counts = ", ".join(f"{kind} {np.sum(some, 0)[1]} of {len(some)}" for kind, some in rights.items())
        print(f"{name}: {len(takes)} takes; live {live:.2f}, reading ahead {ahead:.2f} ({counts})", flush=True)
