"""One picture of what the oscillators and the ear make of a performance."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..files import models
from ..files.safely import check_output, replacing
from ..music.events import FRAME_RATE, Beat
from ..numeric.kernel import Array
from ..resonance.links import Hebbian, LinkedBank
from ..resonance.oscillators import Adaptation, Bank
from ..resonance.readouts import weighted_phase
from ..takes.runs import track
from .figures import drawing
from .onsets import onset_strength

_MOST_COLUMNS = 2000
_TICKS_HZ = (0.5, 1, 2, 4, 8)


class Analysis(NamedTuple):
    """A value for each frame, but for `amplitude`, which is thinned to what a picture can show."""

    stimulus: Array
    amplitude: Array
    adapted_hz: Array
    wpo: Array
    beats: list[Beat]
    links: Array | None


def analyze(source: Path, with_links: bool, ear: str) -> Analysis:
    stimulus = onset_strength(source)
    beats = track(source, models.load(ear, "ear"))
    linked = LinkedBank(Bank(), learning=Hebbian()) if with_links else None
    fixed = Bank()
    adaptive = Bank(16, adaptation=Adaptation(threshold=1.5))
    stride = len(stimulus) // _MOST_COLUMNS + 1
    amplitude, adapted_hz, wpo = [], [], []
    for start in range(0, len(stimulus), 64 * stride):
        part = stimulus[start : start + 64 * stride]
        z = fixed.run(part).z
        amplitude.append(abs(z[::stride]))
        wpo.append(weighted_phase(z))
        adapted_hz.append(adaptive.run(part).frequency_hz)
        if linked:
            linked.run(part)
    links = linked.links if linked else None
    return Analysis(stimulus, np.vstack(amplitude), np.vstack(adapted_hz), np.concatenate(wpo), beats, links)


def analyze_file(source: Path, output: Path, csv: Path | None, with_links: bool, ear: str) -> None:
    if csv == output:
        raise MetricFluxError(f"{csv} is named for both the picture and the numbers; choose two names")
    for path in (output, csv) if csv else (output,):
        check_output(path, [source])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        with drawing(output, (15 if with_links else 12, 9)) as figure:
            analysis = analyze(source, with_links, ear)
            figure.suptitle(source.name, parse_math=False)
            _draw(figure, analysis)
    if csv:
        _write_table(csv, analysis)


def _hertz(axis: Any) -> None:
    axis.set_ticks(np.log2(_TICKS_HZ), [f"{hz:g}" for hz in _TICKS_HZ])


def _draw(figure: Any, analysis: Analysis) -> None:
    if analysis.links is not None:
        figure, side = figure.subfigures(1, 2, width_ratios=(3, 1.1))
        axes = side.subplots()
        image = axes.imshow(abs(analysis.links), origin="lower", extent=(-1, 3, -1, 3), cmap="magma")
        axes.set(title="learnt links", xlabel="from, Hz", ylabel="to, Hz")
        side.colorbar(image, orientation="horizontal", label="strength", pad=0.02)
        _hertz(axes.xaxis)
        _hertz(axes.yaxis)
    onsets, resonance, adapting, wpo, tempo = figure.subplots(5, sharex=True, height_ratios=(1, 2.4, 2, 1, 1.6))
    times_s = np.arange(len(analysis.wpo)) / FRAME_RATE
    (beats_s, numbers, bpm, confidence, _) = _columns(analysis.beats)
    onsets.plot(times_s, analysis.stimulus, "k", lw=0.5)
    resonance.imshow(analysis.amplitude.T, origin="lower", aspect="auto", extent=(0, times_s[-1], -1, 3), cmap="magma")
    adapting.plot(times_s[::4], np.log2(analysis.adapted_hz[::4]), lw=0.9)
    wpo.plot(times_s, analysis.wpo, "k", lw=0.5)
    tempo.plot(beats_s, bpm, color="0.7", lw=0.8)
    dots = tempo.scatter(
        beats_s, bpm, np.where(numbers == 1, 40, 9), confidence, vmin=0, vmax=1, cmap="viridis_r", zorder=2
    )
    figure.colorbar(dots, ax=tempo, label="confidence", pad=0.01, aspect=10)
    if len(bpm):
        tempo.set_ylim(0.8 * np.quantile(bpm, 0.05), 1.2 * np.quantile(bpm, 0.95))
    labels = (
        "onset\nstrength",
        "GFNN resonance, Hz",
        "AFNN frequencies, Hz",
        "WPO",
        "the ear's beats, bpm\n(large: downbeat)",
    )
    for axes, label in zip((onsets, resonance, adapting, wpo, tempo), labels, strict=True):
        axes.set_ylabel(label)
    _hertz(resonance.yaxis)
    _hertz(adapting.yaxis)
    tempo.set(xlabel="seconds", xlim=(0, times_s[-1]))


def _columns(beats: list[Beat]) -> Array:
    return np.array(beats, float).reshape(-1, len(Beat._fields)).T


def _write_table(path: Path, analysis: Analysis) -> None:
    times_s = np.arange(len(analysis.wpo)) / FRAME_RATE
    (beats_s, numbers, bpm, confidence, _) = _columns(analysis.beats)
    last = np.searchsorted(beats_s, times_s + 1 / FRAME_RATE)
    held = [np.append(0, values)[last] for values in (numbers, bpm, confidence)]
    held[0] *= np.diff(last, prepend=0) > 0
    names = ["time_s", "onset", "wpo", "beat", "bpm", "confidence", *(f"afnn{i + 1}_hz" for i in range(16))]
    with replacing(path) as scratch:
        rows = np.column_stack((times_s, analysis.stimulus, analysis.wpo, *held, analysis.adapted_hz))
        np.savetxt(scratch, rows, "%.7g", ",", header=",".join(names), comments="")
