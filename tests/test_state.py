"""One call must leave nothing behind that spoils the next."""

import numpy as np
import pytest
import soundfile

import metricflux
from metricflux import Agent, MetricFluxError
from metricflux.files.places import user_styles

from command import ROOT, refuse
from music import backbeat, drum_sound, song, steady, times, write_midi


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("METRICFLUX_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    write_midi(tmp_path / "band.mid", song("B" * 10))
    soundfile.write("band.wav", drum_sound(backbeat(steady(96, 20)), 20, 22050), 22050)


def assert_same_hits(ours, theirs):
    assert [hit.note for hit in ours.hits] == [hit.note for hit in theirs.hits] != []
    assert times(ours.hits) == pytest.approx(times(theirs.hits), abs=1e-3)


@pytest.mark.parametrize("offline", [False, True])
def test_it_generates_after_accompanying_and_after_a_file_is_refused(offline):
    agent = Agent()
    agent.accompany("band.mid", offline=offline)
    assert len(agent.generate(8).hits) > 20
    with pytest.raises(MetricFluxError):
        agent.accompany("missing.mid", offline=offline)
    assert len(agent.generate(8).hits) > 20


def test_generate_says_why_it_has_nothing_to_play_to(caplog):
    assert not Agent(sync="follow").generate(2).hits
    assert "set sync to internal" in caplog.text


@pytest.mark.parametrize("offline", [False, True])
def test_a_stopped_agent_accompanies(offline):
    agent = Agent()
    agent.stop()
    assert len(agent.accompany("band.mid", offline=offline).hits) > 20


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("path", ["band.mid", "band.wav"])
def test_after_a_reset_it_accompanies_as_it_did(path, offline):
    agent = Agent()
    first = agent.accompany(path, offline=offline)
    agent.generate(1.23)
    agent.reset()
    assert_same_hits(agent.accompany(path, offline=offline), first)


@pytest.mark.parametrize("seconds", [3.1, 7.77, 12.5])
@pytest.mark.parametrize("models", [("flux", "flux-melody"), ("drums", "flux"), ("drums", "melody")])
def test_after_a_reset_an_ensemble_plays_as_it_did(models, seconds):
    agent = Agent(models[0], sync="free", seed=5)
    agent.add("two", models[1])
    first = agent.generate(3)
    agent.generate(seconds)
    agent.reset()
    assert_same_hits(agent.generate(3), first)


@pytest.mark.parametrize("hint", [{"bpm": 190}, {"meter": 3}])
def test_beats_are_those_that_accompany_plays_to(hint):
    found = metricflux.beats("band.wav", **hint)
    played_to = Agent(**hint).accompany("band.wav").beats
    assert [beat[:2] for beat in found] == [beat[:2] for beat in played_to[: len(found)]] != []


@pytest.mark.parametrize("spell", [["flux"], ["melody"], ["flux", "spiking", "rubato"]])
def test_the_style_and_a_recalled_groove_come_back_after_other_models(spell):
    agent = Agent(style="bossa", grooves=ROOT / "tests/release/c06fdbc")
    agent.recall("kept")
    for model in (*spell, "drums"):
        agent.model = model
        agent.generate(2)
    assert (agent.style, agent._loop.status().groove) == ("bossa", "kept")


def test_a_style_that_is_chosen_meanwhile_is_not_replaced_by_the_earlier_one():
    agent = Agent(style="bossa")
    agent.model = "flux"
    agent.style = "auto"
    agent.model = "drums"
    assert agent.style == "auto"


def test_a_mistake_in_the_users_own_rock_is_named_and_the_shipped_one_plays(caplog):
    expected = Agent().generate(4)
    user_styles().mkdir(parents=True)
    (user_styles() / "rock.toml").write_text('[[groove]]\nhits = "bd*4\n')
    assert Agent().generate(4) == expected
    assert ["rock.toml" in message for message in caplog.messages] == [True]
    with pytest.raises(MetricFluxError, match=r"rock\.toml"):
        Agent(style="rock")


@pytest.mark.parametrize(
    "command",
    [
        "accompany band.mid --offline --beats taps.csv -o taps.csv",
        "accompany band.wav --prime band.mid -o band.mid",
        "generate --prime band.mid -o band.mid",
        "generate --seconds 2 --kit ./kit -o kit/kick.wav",
        "generate --seconds 2 --kit ./kit -o a.wav --stems kit --overwrite",
        "pattern bd --kit ./kit -o kit/kick.wav",
        "pattern bd --grooves . --toward loop -o loop.mid",
        "kit ./kit -o kit/kick.wav",
    ],
)
def test_no_file_that_a_command_reads_is_written_over(command, tmp_path):
    (tmp_path / "taps.csv").write_text("".join(f"{k / 2},{k % 4 + 1}\n" for k in range(40)))
    (tmp_path / "kit").mkdir()
    for voice in ("kick", "snare", "hat", "openhat", "lowtom", "midtom", "hightom", "crash", "ride"):
        soundfile.write(f"kit/{voice}.wav", 0.5 * np.sin(np.arange(9000) / 100), 44100)
    write_midi(tmp_path / "loop.mid", backbeat(steady(120, 2.1, 0)))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert "is an input" in refuse(*command.split())
    assert {path: path.read_bytes() for path in before} == before
