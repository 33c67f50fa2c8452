"""The acoustic kit beside sampled ones: python benchmarks/kit_sound.py KIT KIT KIT [--fit] [--plot FILE]

Every kit plays the same groove, and is scaled to the same power. `--fit` first rewrites the acoustic kit's constants
to lie among these kits'. `--spare KIT` is measured for the drums that none of them has, and is not compared.
"""

import argparse
from pathlib import Path

import numpy as np

from metricflux import Hit
from metricflux.files.kits import chosen_kit
from metricflux.music.patch import Patch
from metricflux.music.voices import DRUMS, SOUNDS, VOICE_OF_PLAYED
from metricflux.sound import acoustic
from metricflux.sound.kit import Kit
from metricflux.takes.render import kit_sound

RATE = 44100
THIRDS_HZ = 1000 * 2 ** (np.arange(-12, 12) / 3)  # from 63 Hz to 12.7 kHz
GROOVE_RMS = 0.06
ATTACK = int(0.02 * RATE)
UNLIMITED = [(0.0, Patch(knobs={**Patch().knobs, "level": -20}))]
GROOVE = {  # Four bars of sixteenths at 100 bpm. A digit is a velocity in tenths.
    36: "9.....7.8....... 9.....7.8..6.... 9.....7.8....... 9.....7.........",
    38: "....9..3....9... ....9.......9..3 ....9..3....9... ....9...87......",
    42: "..6.7.5.7.5.7.5. 7.5.7.5.7.5.7... ................ ................",
    46: "................ ..............7. ................ ................",
    51: "................ ................ 8.6.8.6.8.6.8.6. 8.6.8.6.........",
    49: "9............... ................ ................ ................",
    50: "................ ................ ................ ..........87....",
    47: "................ ................ ................ ............87..",
    43: "................ ................ ................ ..............88",
}


def groove(kit: Kit) -> np.ndarray:
    hits = sorted(
        Hit(0.15 * step, DRUMS[VOICE_OF_PLAYED[note]], int(mark) / 10, note, 0, 0.1)
        for note, line in GROOVE.items()
        for step, mark in enumerate(2 * line.replace(" ", ""))
        if mark != "."
    )
    return 10 * np.concatenate(list(kit_sound(hits, 20 * RATE, kit, UNLIMITED)))


def stroke(kit: Kit, note: int) -> np.ndarray:
    frames, gain = kit.sound(Hit(0, DRUMS[VOICE_OF_PLAYED[note]], acoustic.FITTED_VELOCITY, note, 0, 0.1))
    return gain * frames[np.argmax(abs(frames).max(1) > 0.02 * abs(frames).max()) :]


def thirds_db(sound: np.ndarray) -> np.ndarray:
    power = (abs(np.fft.rfft(sound, axis=0)) ** 2).sum(1)
    edges = np.append(THIRDS_HZ, THIRDS_HZ[-1] * 2 ** (1 / 3)) / 2 ** (1 / 6)
    return 10 * np.log10(np.histogram(np.fft.rfftfreq(len(sound), 1 / RATE), edges, weights=power)[0] / power.sum())


def decay_s(power: np.ndarray, decibels: float = 20) -> float:
    """The time until the energy that is still to come has fallen by so much."""
    to_come = np.cumsum(power[::-1], dtype=float)[::-1]
    return max(int(np.sum(to_come > to_come[0] * 10 ** (-decibels / 10))), 1) / RATE


def ring_s(sound: np.ndarray) -> float:
    return decay_s((sound**2).mean(1))


def band_powers(sound: np.ndarray) -> np.ndarray:
    """[bands, samples], with a lead-in of ATTACK samples for what the filters smear backward."""
    size = 1 << (len(sound) + 8 * ATTACK).bit_length()
    spectra = np.fft.rfft(np.pad(sound, ((ATTACK, 0), (0, 0))).T, size)
    filters = np.sqrt(acoustic.band_weights(np.fft.rfftfreq(size, 1 / RATE))).astype(np.float32)
    return np.array([(np.fft.irfft(spectra * each)[:, : len(sound) + 4 * ATTACK] ** 2).mean(0) for each in filters])


def measured(sound: np.ndarray) -> np.ndarray:
    """[3, bands]: the logarithms of each band's energy, of the share of that in the attack, and of its decay."""
    powers = band_powers(sound) / RATE + 1e-20
    decays_s = [decay_s(power[2 * ATTACK :], 13) / 1.5 for power in powers]
    return np.log([powers.sum(1), powers[:, : 2 * ATTACK].sum(1) / powers.sum(1), decays_s])


def fitted(note: int, strokes: list[np.ndarray]) -> acoustic.Voicing:
    """Start from the strokes' mean measurements, and correct by what the model's own sound then measures."""
    energy, in_attack, decays_s = np.exp(np.mean([measured(sound) for sound in strokes], axis=0))
    rings_s = [ring_s(sound) for sound in strokes]
    wanted_s = np.sqrt(min(rings_s) * max(rings_s))
    ring = (1 - in_attack) * np.exp(np.minimum(2 * ATTACK / RATE / decays_s, 3))
    beater = np.clip(1 - ring, 0.02, 0.9) * np.where(acoustic.BANDS_HZ > 300, 1, 0.01)
    correction, stretch = np.ones_like(energy), 1.0
    for _ in range(5):
        levels_db = 10 * np.log10(energy * correction * [1 - beater, beater])
        voicing = acoustic.Voicing(*levels_db.round(1), np.maximum(decays_s * stretch, 0.005).round(3))
        takes = [acoustic.drum(note, acoustic.FITTED_VELOCITY, RATE, take, voicing) for take in range(2)]
        heard = np.mean([band_powers(sound).sum(1) for sound in takes], axis=0) / RATE
        correction = np.clip(correction * (energy / heard) ** 0.6, 0.2, 3)
        stretch = np.clip(stretch * wanted_s / np.mean([ring_s(sound) for sound in takes]), 0.4, 2.5)
    return voicing


def fit(kits: list[Kit], spares: list[Kit]) -> None:
    gains = {kit: GROOVE_RMS / groove(kit).std() for kit in (*kits, *spares)}
    lines = ["# Written by benchmarks/kit_sound.py --fit. Each table is a MIDI note, and each column is a band."]
    for name, note in SOUNDS.items():
        having = [kit for kit in kits if note in kit.choice.layers] or spares
        voicing = fitted(note, [gains[kit] * stroke(kit, note) for kit in having])
        lines += [f"\n[{note}] # {name}", *(f"{key} = {row.tolist()}" for key, row in voicing._asdict().items())]
    acoustic.CONSTANTS.write_text("\n".join(lines) + "\n")


def compare(kits: dict[str, Kit]) -> None:
    def row(label: str, values: list[float], form: str, remark: str = "") -> None:
        print(f"| {label} | {' | '.join(format(value, form) for value in values)} | {remark} |")

    grooves = [groove(kit) for kit in kits.values()]
    print(f"| | {' | '.join(kits)} | outside their range |")
    for hz, (ours, *theirs) in zip(THIRDS_HZ, np.transpose([thirds_db(sound) for sound in grooves]), strict=True):
        row(f"{hz:.0f} Hz", [ours, *theirs], ".0f", f"{max(min(theirs) - ours, ours - max(theirs), 0):.1f} dB")
    for name in DRUMS:
        ours, *theirs = (ring_s(stroke(kit, SOUNDS[name])) for kit in kits.values())
        row(f"{name}, s", [ours, *theirs], ".2f", "no" if min(theirs) <= ours <= max(theirs) else "yes")
    row("left with right", [np.corrcoef(sound.T)[0, 1] for sound in grooves], ".2f")


def plot(kits: dict[str, Kit], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((18, 3 * len(kits)), layout="tight")
    for axes, (name, kit) in zip(figure.subplots(len(kits)), kits.items(), strict=True):
        strokes = [stroke(kit, SOUNDS[drum])[:RATE, 0] for drum in DRUMS]
        sound = np.concatenate([np.pad(each, (2000, RATE - len(each))) for each in strokes]) / groove(kit).std()
        axes.specgram(
            sound + 1e-7 * np.sin(np.arange(len(sound))), NFFT=1024, Fs=RATE, noverlap=768, vmin=-85, vmax=-10
        )
        axes.set(yscale="log", ylim=(50, 18000), title=f"{name}: {', '.join(DRUMS)}")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kits", nargs="+")
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--spare", action="append", default=[])
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    sampled = {Path(name).name: Kit(RATE, chosen_kit(name)) for name in options.kits}
    if options.fit:
        if not options.spare:
            parser.error("--fit needs a --spare kit that has every drum, such as a General MIDI SoundFont")
        fit(list(sampled.values()), [Kit(RATE, chosen_kit(name)) for name in options.spare])
    compare(every := {"acoustic": Kit(RATE), **sampled})
    if options.plot:
        plot(every, options.plot)
