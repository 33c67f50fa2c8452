"""Keeping and recalling grooves."""

import numpy as np
import pytest

from metricflux import Agent, MetricFluxError, Note

from music import grid, read_midi, write_midi

LOOP = {36: (0, 7, 10), 38: (4, 12), 51: range(0, 16, 2)}


def loop_file(path, channel=10):
    notes = [Note(step / 8, pitch, 0.8, channel) for pitch, steps in LOOP.items() for step in steps]
    return write_midi(path, notes, 0.1)


@pytest.mark.parametrize(("meter", "quarters"), [(4, 4), ("6/8", 3), ("7/8", 3.5)])
def test_a_kept_groove_comes_back_on_the_downbeat_and_then_varies(meter, quarters, tmp_path):
    bpm, bar_s = {4: 120, "6/8": 80, "7/8": 240}[meter], quarters / 2
    agent = Agent(grooves=tmp_path, meter=meter, bpm=bpm, tightness=1, variation=0)
    kept = grid(agent.generate(2.5 * bar_s), meter=quarters)[1] > 0
    agent.keep("verse 1")
    other = Agent(grooves=tmp_path, style="jazz", seed=5, meter=meter, bpm=bpm, tightness=1)
    other.generate(1.5 * bar_s)
    other.recall("verse 1")
    other.generate(0.5 * bar_s - 0.001)
    bars = grid(other.generate(6 * bar_s), meter=quarters) > 0
    assert (bars[0] & kept).sum() >= 0.9 * (bars[0] | kept).sum() > 4
    assert (bars[1] & kept).sum() > 0.4 * kept.sum()
    assert (bars[1:] != bars[0]).any()
    assert {note.channel for note in read_midi(tmp_path / "verse 1.mid")} == {10}


@pytest.mark.parametrize("channel", [10, 1])
def test_any_drum_loop_can_be_recalled_and_brings_its_metre(channel, tmp_path):
    loop_file(tmp_path / "mine.MID", channel)
    agent = Agent(grooves=tmp_path, meter=3)
    agent.generate(1)
    agent.recall("mine")
    hits = [hit for hit in agent.generate(2.45).hits if hit.time_s > 0.48]
    assert {(h.note, round(4 * h.position)) for h in hits} == {(n, s) for n, steps in LOOP.items() for s in steps}


def test_keep_destroys_nothing(tmp_path):
    agent, mine = Agent(grooves=tmp_path), loop_file(tmp_path / "mine.mid").read_bytes()
    agent.generate(4)
    with pytest.raises(MetricFluxError, match="your own"):
        agent.keep("mine")
    agent.keep("a")
    first = (tmp_path / "a.mid").read_bytes()
    agent.style = "jazz"
    agent.generate(6)
    agent.keep("a")
    assert (tmp_path / "a-2.mid").read_bytes() == first != (tmp_path / "a.mid").read_bytes()
    (tmp_path / "a.mid").write_bytes(edited := first.replace(b"\x99\x24", b"\x99\x23"))
    with pytest.raises(MetricFluxError, match="your own"):
        agent.keep("a")
    assert (tmp_path / "mine.mid").read_bytes() == mine
    assert (tmp_path / "a.mid").read_bytes() == edited


@pytest.mark.parametrize(
    ("action", "name", "said"),
    [
        ("recall", "tune", "not a drum loop"),
        ("recall", "bass", "not a drum loop"),
        ("recall", "words", "not a MIDI file"),
        ("recall", "tuen", "did you mean 'tune'"),
        ("recall", "../grooves/tune", "unknown groove"),
        ("keep", "../escape", "cannot be called"),
    ],
)
def test_what_is_not_a_groove_is_refused(action, name, said, tmp_path):
    (folder := tmp_path / "grooves").mkdir()
    for stem, pitches in (("tune", (60, 64, 67, 72)), ("bass", (36, 38, 43, 45))):
        write_midi(
            folder / f"{stem}.mid", [Note(t, p, 0.7) for t, p in zip(np.arange(8) / 4, 2 * pitches, strict=True)]
        )
    (folder / "words.mid").write_text("remember the cowbell")
    agent = Agent(grooves=folder)
    agent.generate(3)
    with pytest.raises(MetricFluxError, match=said):
        getattr(agent, action)(name)
    assert list(tmp_path.iterdir()) == [folder]
