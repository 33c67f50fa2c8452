import numpy as np
import pytest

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
    assert [(note.pitch, note.channel) for note in notes] == heard and not room.errors()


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
