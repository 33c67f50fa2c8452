"""A stretch of the agent's playing, and the files that it can be saved as."""

import csv
import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import MetricFluxError, unknown
from ..files import audio
from ..files.code import HOST_OF_SUFFIX, Sample, code_of
from ..files.kits import chosen_kit
from ..files.midi import MidiTake
from ..files.outputs import check_replaceable, note_written, remove_if_ours
from ..files.performance import MIDI_SUFFIXES, Performance
from ..files.safely import check_output, guarding_inputs, replacing
from ..loop import Loop
from ..music.chart import Chart
from ..music.events import Beat, Event, Hit
from ..music.patch import Patch, Patches
from ..music.routing import Routing
from ..music.voices import MELODY, VOICES
from ..rig import Rig
from .render import ALL_DRUMS, MIX, PERFORMER, Track, render

Where = str | os.PathLike[str]
FILE_OPTIONS = ("drum_channel", "note", "kit")


def can_write(path: Path) -> bool:
    return path.suffix.lower() in (*MIDI_SUFFIXES, ".csv", *HOST_OF_SUFFIX, *audio.SUFFIXES)


def check_suffix(path: Path) -> None:
    if not can_write(path):
        raise MetricFluxError(
            f"cannot tell what to write to {path}; end its name in .mid, .wav, .flac, .csv, "
            "or for code .tidal, .js, .scd or .rb"
        )


def _remove_old_stems(folder: Path, kept: list[Path]) -> None:
    """An earlier take's stem for a voice that is now silent would bring that voice back."""
    own = {os.path.realpath(path) for path in kept}
    for path in (*folder.glob("*.wav"), *folder.glob("*.flac")):
        is_a_stem = path.stem in VOICES or path.stem == "all-drums"
        if is_a_stem and os.path.realpath(path) not in own:
            remove_if_ours(path)


@dataclass(frozen=True)
class Take:
    """Hits and beats in order of time. When it accompanies a file, `save` writes that performance too."""

    hits: list[Hit]
    beats: list[Beat]
    seconds: float
    _performance: Performance | None = field(default=None, repr=False, compare=False)
    _energies: list[tuple[float, float]] = field(default_factory=list, repr=False, compare=False)
    _has_chosen_tempo_map: bool = field(default=False, repr=False, compare=False)
    _chart: Chart | None = field(default=None, repr=False, compare=False)
    _doubts: list[tuple[float, float]] = field(default_factory=list, repr=False, compare=False)
    _patches: Patches = field(default_factory=lambda: [(0.0, Patch())], repr=False, compare=False)
    _samples: list[Sample] = field(default_factory=list, repr=False, compare=False)
    _rewritten: tuple[Path, bytes] | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, events: Iterable[Event], start_s: float, seconds: float, heard: Performance | None = None) -> "Take":
        """Timed from `start_s`. What would fall before that, by a negative offset, falls on it."""
        moved = sorted((e._replace(time_s=max(e.time_s - start_s, 0.0)) for e in events), key=lambda e: e.time_s)
        return cls([e for e in moved if isinstance(e, Hit)], [e for e in moved if isinstance(e, Beat)], seconds, heard)

    def _sounding_like(self, loop: Loop, start_s: float = 0.0) -> "Take":
        """This take with the kit, level and knobs that the loop had, from `start_s` on the loop's timeline."""
        patches = [(time_s - start_s, patch) for time_s, patch in loop.patches] or [(0.0, loop.patch)]
        return replace(self, _patches=patches)

    def _rewriting(self, source: Path, midi: bytes) -> "Take":
        """This take as a new version of a MIDI file. Saved as MIDI, it is these bytes."""
        return replace(self, _rewritten=(source, midi))

    @property
    def events(self) -> list[Event]:
        events: list[Event] = [*self.beats, *self.hits]
        return sorted(events, key=lambda event: event.time_s)

    def code(self, host: str) -> str:
        """For tidal, strudel, supercollider or sonic-pi. It is shortest at a `tightness` of 1."""
        return code_of(self.hits, self.beats, host, self._samples)

    @guarding_inputs()
    def save(
        self, path: Where, *, fit_tempo: bool = False, stems: Where | None = None, overwrite: bool = False, **rig: Any
    ) -> None:
        """As MIDI, as a table (.csv), as code or as sound, going by the suffix.

        An accompanied song keeps its own tempo map, unless `fit_tempo` asks for one that follows the beats. Of the
        rig's options, MIDI takes `drum_channel` and `note`, and sound takes `kit`. `stems` is a folder for sound files
        that add up to the mix: each voice and the performer, and also all the drums as one. A file there that
        metricflux did not write is replaced only with `overwrite`.
        """
        if unused := set(rig) - set(FILE_OPTIONS):
            raise unknown("option", unused.pop(), ("fit_tempo", "stems", "overwrite", *FILE_OPTIONS))
        options = Rig(**rig)
        check_suffix(path := Path(path))
        inputs = [self._performance.path] if self._performance else []
        inputs += self._rewritten[:1] if self._rewritten else ()
        check_output(path, inputs)
        stem_paths = self._stem_paths(Path(stems), path) if stems else {}
        for stem in stem_paths.values():
            check_output(stem, inputs)
            if not overwrite:
                check_replaceable(stem)
        with ExitStack() as stack:
            scratch = stack.enter_context(replacing(path))
            sounds = {track: stack.enter_context(replacing(stem)) for track, stem in stem_paths.items()}
            if path.suffix.lower() in MIDI_SUFFIXES:
                scratch.write_bytes(self._midi(options.routing(), fit_tempo))
            elif host := HOST_OF_SUFFIX.get(path.suffix.lower()):
                scratch.write_text(self.code(host), "utf-8", newline="\n")
            elif path.suffix.lower() == ".csv":
                self._write_table(scratch, options.routing())
            else:
                sounds[MIX] = scratch
            if sounds:
                render(self.hits, self.seconds, sounds, self._performance, chosen_kit(options.kit), self._patches)
        for stem in stem_paths.values():
            note_written(stem)
        if stems:
            _remove_old_stems(Path(stems), [path, *inputs, *stem_paths.values()])

    def _stem_paths(self, folder: Path, mix: Path) -> dict[Track, Path]:
        suffix = ".flac" if mix.suffix.lower() == ".flac" else ".wav"
        voices = sorted({(hit.player, hit.voice) for hit in self.hits})
        names: dict[Track, str] = {(player, voice): f"{player}{'-' * bool(player)}{voice}" for player, voice in voices}
        if any(voice != MELODY for _, voice in voices):
            names[ALL_DRUMS] = "all-drums"
        if self._performance:
            names[PERFORMER] = "performer"
        paths = {track: folder / f"{name}{suffix}" for track, name in names.items()}
        if os.path.realpath(mix) in map(os.path.realpath, paths.values()):
            raise MetricFluxError(f"{mix} is also the name of a stem; choose another output")
        return paths

    def _midi(self, routing: Routing, fit_tempo: bool) -> bytes:
        if self._rewritten:
            return self._rewritten[1]
        midi = MidiTake(routing=routing)
        song = self._performance.song if self._performance else None
        if song:
            midi.add_song(song)
        for event in self.events:
            midi.add(event)
        return (
            midi.encode_in(song, song.timing) if song and song.timing and not fit_tempo else midi.encode(self.seconds)
        )

    def _write_table(self, path: Path, routing: Routing) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(Hit._fields)
            table.writerows(
                [f"{v:.4f}" if isinstance(v, float) else v for v in hit] for hit in map(routing.route, self.hits)
            )
