import re

import numpy as np
import pytest

from metricflux.files.code import SAMPLE_OF_WORD

from command import ROOT
from fake_session import HOST, Room

TIDAL = HOST[0], 50001


def send(room, cycle, **keys):
    room.until((time_s := 1 + 2 * cycle) - 0.2)
    pairs = {"_id_": "1", "cps": 0.5, "cycle": float(cycle)} | keys
    room.send("/dirt/play", *(part for pair in pairs.items() for part in pair), at=time_s, source=TIDAL)


@pytest.mark.parametrize(
    ("keys", "heard"),
    [
        ({"s": "808bd"}, [(36, 10)]),
        ({"s": "superpiano", "n": 4}, [(64, 1)]),
        ({"s": "arpy", "n": 3, "note": -12}, [(48, 1)]),
        ({"s": "arpy", "n": 3}, [(-1, 1)]),
        ({"s": "bd", "gain": 0}, []),
        ({"mf_density": 0.2}, []),
    ],
)
def test_an_event_is_heard_as_what_it_plays(keys, heard):
    room, notes = Room(sync="clock"), []
    room.session.hear = notes.append
    send(room, 0, **keys)
    room.until(2)
    assert [(note.pitch, note.channel) for note in notes] == heard
    assert not room.errors()


def test_trading_answers_tidals_rhythm():
    room, call = Room(sync="clock", trade=1, tightness=1, swing=0), (0, 3, 6, 11)
    for cycle in (bar + step / 16 for bar in range(0, 8, 2) for step in call):
        send(room, cycle, s="cp", mf_run=1)
    room.until(17)
    accents = [round(8 * (m.stamp_s - 1)) for m in room.got("/mf/hit") if m.arguments[1] > 0.6]
    assert set(np.array(accents) % 32) & set(range(16, 28)) == {16 + step for step in call}


def test_a_value_comes_back_as_a_control():
    room = Room(sync="clock", density=0.25)
    send(room, 0, mf_get="density")
    assert room.got("/ctrl")[0][1::3] == (["mf_density", 0.25], (HOST[0], 6010))


def answer_to(room, text, **keys):
    """The control that answers an ask for the second quarter of bar 0."""
    send(room, 0, flux=text, flux_quarter=1, flux_line="1", **keys)
    room.until(2)
    return dict(message.arguments for message in room.got("/ctrl"))[f"flux 1 1 0 {text}"]


def test_an_ask_keeps_its_controls_to_itself_and_does_without_a_wrong_one():
    room = Room(sync="clock", tightness=1)
    answer = answer_to(room, "808bd:3*4", mf_energy=0.9, mf_style="funkk", mf_mute="kick")
    assert answer.startswith("(0,16,[(")
    assert answer.endswith('["808bd:3"])')
    assert room.session.loop.band.settings_of("energy").energy == "auto"
    assert len(room.errors()) == 1


def test_the_drums_of_a_text_that_cannot_be_read_here_are_left_to_tidal():
    room = Room(sync="clock", tightness=1)
    answer = answer_to(room, "bd*4 ^ sn'x", mf_energy=0.7, mf_style="rock")
    assert answer.startswith("(0,16,[(")
    assert '"sn"' not in answer
    assert not room.errors()


def test_swing_takes_the_texts_drums_over_under_their_own_names():
    answer = answer_to(Room(sync="clock", tightness=1), "hh:4*8", mf_swing=1.0, mf_swing_on=8)
    assert '(5%12,"hh:4"' in answer
    assert answer.endswith('["hh:4"],[])')


def test_a_copy_of_the_first_boot_file_is_still_sent_whole_bars():
    room = Room(sync="clock", tightness=1)
    send(room, 0, flux="bd*2", flux_bar=17)
    room.until(2)
    bar = dict(message.arguments for message in room.got("/ctrl"))["flux 1 bd*2"]
    assert re.findall(r'\((\d+%\d+),"bd"', bar) == ["0%1", "1%2"]


@pytest.mark.parametrize(
    ("host", "path", "form"),
    [
        (0, "patches/tidal/BootTidal.hs", r'\("([a-z]{2})", "([a-z ]+)"\)'),
        (1, "metricflux/live/web/page/flux.js", r'\n  (\w+): "([a-z ]+)",'),
    ],
)
def test_the_hosts_call_drums_what_written_code_calls_them(host, path, form):
    rows = re.findall(form, (ROOT / path).read_text(encoding="utf-8"))
    assert {word: sample for sample, words in rows for word in words.split()} == SAMPLE_OF_WORD[host]


def test_a_style_that_comes_with_every_event_ends_a_recalled_groove_only_when_it_changes():
    room = Room(sync="clock", grooves=ROOT / "tests/release/5d6cb94/grooves")
    send(room, 0, mf_style="funk")
    send(room, 1, mf_recall="clave")
    send(room, 2, mf_style="funk")
    send(room, 3)
    assert room.session.loop.status().groove == "clave"
    send(room, 4, mf_style="rock")
    send(room, 5)
    assert not room.session.loop.status().groove
