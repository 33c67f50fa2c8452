"""Reading a whole piece, with an ear that also hears it from the end."""

from dataclasses import replace

import numpy as np
import pytest

from metricflux import beats
from metricflux.files import models
from metricflux.hearing import both_ways
from metricflux.hearing.hindsight import Hindsight
from metricflux.hearing.notes import NoteFramer
from metricflux.music.events import FRAME_RATE

from music import backbeat, steady, write_midi

EAR = models.load("default")
BEATS_S = steady(104, 20, 0.3)
NOTES = backbeat(BEATS_S)


def test_the_backward_network_alone_finds_the_same_beats_and_bars():
    frames = NoteFramer().frames(np.array(NOTES, float), 0, 2 * round(10 * FRAME_RATE))
    hindsight = Hindsight()
    hindsight.add(both_ways._from_the_end(frames, EAR, lambda _: None).astype(np.float32), 0)
    times_s, numbers, _ = hindsight.beats(0.2, BEATS_S[23] + 0.1).T
    assert times_s == pytest.approx(BEATS_S[:24], abs=0.015)
    assert (numbers % 2).tolist() == [1, 0] * 12  # a plain backbeat does not tell one from three


def test_live_it_uses_the_forward_network_only(tmp_path):
    one_way = replace(
        EAR, settings=EAR.settings | {"two_way": False}, weights={k: w[:1] for k, w in EAR.weights.items()}
    )
    path = write_midi(tmp_path / "drums.mid", NOTES)
    assert beats(path, ear=one_way) == beats(path) != []


@pytest.mark.parametrize("ear", ["default", "classical"])
def test_any_ear_reads_ahead_from_the_first_beat(ear, tmp_path):
    found = beats(write_midi(tmp_path / "drums.mid", NOTES), ear=ear, offline=True)
    assert [beat.time_s for beat in found[:24]] == pytest.approx(BEATS_S[:24], abs=0.04)
