"""Keeping and recalling grooves."""

import numpy as np
import pytest

from metricflux import Agent, MetricFluxError, Note

from command import ROOT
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


def kept(folder, style, seconds=7):
    agent = Agent(grooves=folder, style=style, fills=0)
    agent.generate(seconds)
    agent.keep(style[:4])


def kicks_of(agent, bars):
    return [np.flatnonzero(bar[:, 0]).tolist() for bar in grid(agent.generate(2 * bars))]


@pytest.mark.parametrize("seconds", [1, 3, 5, 7])
def test_a_two_bar_clave_is_kept_whole_from_its_first_bar(tmp_path, seconds):
    kept(tmp_path, "bossa", seconds)
    agent = Agent(grooves=tmp_path, fills=0)
    agent.recall("boss")
    claves = [np.flatnonzero(bar[:, 1]).tolist() for bar in grid(agent.generate(32))]
    assert claves == [[0, 6, 12], [4, 10]] * 8


def test_a_kept_groove_has_its_own_kit_and_name_and_so_has_one_kept_from_it(tmp_path):
    kept(tmp_path, "trap")
    agent = Agent(grooves=tmp_path, style="jazz")
    agent.recall("trap")
    first = agent.generate(4)
    agent.keep("again")
    agent = Agent(grooves=tmp_path)
    agent.recall("again")
    second = agent.generate(4)
    assert second.hits == first.hits == Agent(style="trap", variation=0).generate(4).hits
    assert second._patches[-1][1].kit == "machine"
    assert agent._loop.status().groove == "again"


@pytest.mark.parametrize("interruption", ["nothing", "reset", "stop", "model", "fill"])
def test_a_recalled_groove_stays(tmp_path, interruption):
    kept(tmp_path, "reggae")
    agent = Agent(grooves=tmp_path, style="rock")
    agent.recall("regg")
    agent.generate(8)
    if interruption == "model":
        agent.model = ROOT / "tests/release/c06fdbc/drums.safetensors"
    elif interruption != "nothing":
        getattr(agent, interruption)()
        agent.start()
    kicks = [round(4 * hit.position) % 16 for hit in agent.generate(64).hits if hit.voice == "kick"]
    assert np.isin(kicks, (4, 12)).mean() > 0.75


@pytest.mark.parametrize(("control", "value"), [("style", "auto"), ("style", "rock"), ("idea", 1)])
@pytest.mark.parametrize("style", ["auto", "rock"])
def test_any_style_or_idea_ends_a_recalled_groove_and_its_metre(tmp_path, style, control, value):
    kept(tmp_path, "waltz")
    agent = Agent(grooves=tmp_path, style=style)
    agent.recall("walt")
    assert agent.generate(6).beats[-1].meter == 3
    setattr(agent, control, value)
    assert agent.generate(6).beats[-1].meter == 4
    assert not agent._loop.status().groove


def test_a_charts_kept_groove_outlasts_a_change_of_style_between_its_sections(tmp_path):
    kept(tmp_path, "reggae")
    sections = (f'[[section]]\nbars = 2\ngroove = "regg"\nstyle = "{style}"\n' for style in ("rock", "funk"))
    (tmp_path / "a.toml").write_text("".join(sections))
    agent = Agent(grooves=tmp_path, songs=tmp_path, variation=0)
    agent.song("a")
    kicks = kicks_of(agent, 3)
    assert kicks[2] == kicks[0]
