import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pythonosc.osc_message_builder import build_msg

from metricflux import Agent, Hit, MetricFluxError, __version__
from metricflux.live import session
from metricflux.live.osc import clients, wire
from metricflux.live.osc.dirt import DirtKit
from metricflux.live.osc.messages import HANDLERS
from metricflux.live.osc.server import Socket

from fake_session import HOST, Room
from music import backbeat, lock, steady


def bundle(*elements, tag=1):
    return b"#bundle\0" + struct.pack(">Q", tag) + b"".join(struct.pack(">i", len(e)) + e for e in elements)


def playing(delivery="bundle", **controls):
    room = Room(delivery, **controls)
    room.send("/mf/start", at=1.0)
    return room


def test_it_waits_for_start_and_then_plays_what_generate_would():
    room = playing()
    room.until(9)
    hits, offline = room.got("/mf/hit", end_s=8.9), Agent().generate(7.9).hits
    assert [(m.arguments[0], m.arguments[2]) for m in hits] == [(hit.voice, hit.note) for hit in offline]
    np.testing.assert_allclose([m.stamp_s - 1 for m in hits], [hit.time_s for hit in offline], atol=1e-4)
    for message in hits:
        assert 0.049 < message.stamp_s - message.arrived_s < 0.063
        assert message.arguments[3] == pytest.approx(1000 * (message.stamp_s - message.arrived_s), abs=0.01)
    assert room.got("/mf/beat")[5].arguments[:3] == [2, 120, 1]


def test_the_four_deliveries_sound_together():
    room = playing()
    for port, delivery in enumerate(("early", "ontime", "dirt"), 1):
        room.send("/mf/connect", port, delivery)
    room.until(5)
    stamped, early, ontime = ([m for m in room.got("/mf/hit") if m.target[1] == port][:20] for port in (HOST[1], 1, 2))
    dirt, due_s = room.got("/dirt/play")[:20], [m.stamp_s for m in stamped]
    assert len(due_s) == 20
    assert {m.stamp_s for m in early + ontime} == {None}
    np.testing.assert_allclose([m.arrived_s + m.arguments[3] / 1000 for m in early], due_s, atol=1e-5)
    np.testing.assert_allclose([m.arrived_s for m in ontime], due_s, atol=1e-5)
    np.testing.assert_allclose([m.stamp_s for m in dirt], due_s, atol=1e-5)
    assert {m.address for m in room.received if m.target[1] == 3} == {"/dirt/play"}


def test_stop_cancels_what_is_not_yet_sent():
    room = playing("ontime", lead=0.5)
    room.until(4)
    room.send("/mf/stop")
    room.until(6)
    assert room.got("/mf/hit", 3, 4)
    assert not room.got("/mf/hit", 4.001)


def test_ping_set_get_and_disconnect():
    room = playing()
    room.send("/mf/ping", 7000.0)
    room.send("/mf/set", "meter", 3.0)
    room.send("/mf/get", "meter")
    room.send("/mf/get")
    assert room.got("/mf/pong")[0][1::3] == ([__version__], (HOST[0], 7000))
    assert room.got("/mf/value")[0].arguments == ["meter", 3]
    assert len(room.got("/mf/value")) > 20
    room.send("/mf/disconnect", HOST[1])
    room.until(3)
    assert not room.got("/mf/hit")


def test_a_stamp_is_when_it_happens():
    room = playing()
    room.send("/mf/set", "mute", "all", at=4.9)
    room.send("/mf/set", "mute", "none", at=6.9)
    room.until(9)
    assert room.got("/mf/hit", 4.4, 4.9)
    assert room.got("/mf/hit", 6.9, 7.3)
    assert not room.got("/mf/hit", 4.9, 6.85)


def test_players_are_addressed_by_name():
    room = playing()
    room.send("/mf/add", "tune", "melody")
    room.send("/mf/tune/set", "density", 0.9)
    room.send("/mf/tune/get", "density")
    room.send("/mf/get", "density")
    room.until(12)
    room.send("/mf/remove", "tune")
    room.send("/mf/model", "melody")
    room.until(20)
    assert [room.got(f"/mf/{who}value")[0].arguments[1] for who in ("tune/", "")] == pytest.approx([0.9, 0.5])
    assert (
        {m.arguments[0] for m in room.got("/mf/tune/hit")}
        == {m.arguments[0] for m in room.got("/mf/hit", 13)}
        == {"melody"}
    )
    assert not room.got("/mf/tune/hit", 12.1)
    assert "melody" not in {m.arguments[0] for m in room.got("/mf/hit", 0, 12.9)}


@pytest.mark.parametrize("address", ["/mf/note", "/mf/onset"])
def test_it_follows_over_osc(address):
    room, beats_s = playing(sync="follow"), steady(97, 20, 2)
    for note in sorted(backbeat(beats_s, hats=2 * (address == "/mf/note"))):
        room.until(note.time_s)
        room.send(address, *(note[1:] if address == "/mf/note" else ()))
    found = [m.stamp_s for m in room.got("/mf/beat", beats_s[15] - 0.1, beats_s[26] - 0.1)]
    np.testing.assert_allclose(found, beats_s[15:26], atol=0.025)


def test_tidal_gives_the_clock_and_controls():
    room = playing("dirt", sync="clock", lead=0.1)
    for quarter in range(32):  # as Tidal sends them: sorted keys, stamped 0.1 s ahead
        room.until((time_s := 2 + quarter * 0.4) - 0.1)
        event = ["_id_", "1", "cps", 0.625, "cycle", 7 + quarter / 4, "delta", 0.4, "mf_style", "funk", "s", "bd"]
        room.send("/dirt/play", *event, at=time_s, source=(HOST[0], 50001))
    hits = room.got("/dirt/play")
    assert room.agent.style == "funk"
    assert lock([(m.stamp_s - 2) / 0.4 for m in hits]) > 0.5
    assert {"bd", "sn"} <= {dict(zip(m.arguments[::2], m.arguments[1::2], strict=True))["s"] for m in hits}


MISTAKES = {
    "did you mean '/mf/start'": wire.encode("/mf/strat"),
    "expected name value": wire.encode("/mf/set"),
    "expected 0 to 1": wire.encode("/mf/set", "density", float("nan")),
    "did you mean 'density'": wire.encode("/mf/set", "dnesity", 0.5),
    "5 to 1000 bpm": wire.encode("/mf/clock", 0.0, 0.0),
    "pitch 0-127": wire.encode("/mf/note", 900, -3.0),
    "unknown model": wire.encode("/mf/model", "../models/melody.safetensors"),
    "unknown player": wire.encode("/mf/nobody/fill"),
    "unknown delivery": wire.encode("/mf/connect", 7000, "example.org"),
    "expected port": wire.encode("/mf/connect", "10.0.0.1:7000"),
    "server's own": wire.encode("/mf/connect", 9400),
    "within 60 s": wire.encode("/mf/stop", stamp=2e9),
    "neither": b"hello",
    "UTF-8": b"/mf/\xff\xfe\0\0,\0\0\0",
    "-4 bytes": b"#bundle\0" + bytes(8) + struct.pack(">i", -4),
    "cut off": wire.encode("/mf/onset", 0.5)[:-2],
    "OSC type 'b'": build_msg("/mf/onset", [b"blob"]).dgram,
    "limit of 16384": wire.encode("/mf/ping", "x" * 20000),
    "nested": bundle(bundle(bundle(bundle(bundle(bundle(bundle(bundle(bundle(wire.encode("/mf/stop")))))))))),
}


@pytest.mark.parametrize("said", MISTAKES)
def test_a_mistake_is_explained_and_changes_nothing(said):
    room, untroubled = playing(), playing()
    room.until(1.5)
    room.raw(MISTAKES[said])
    for each in (room, untroubled):
        each.until(3)
    assert len(room.errors()) == 1
    assert said in room.errors()[0]
    assert [m.arguments[:3] for m in room.got("/mf/hit")] == [m.arguments[:3] for m in untroubled.got("/mf/hit")]


def test_a_flood_of_mistakes_is_answered_and_logged_sparingly(caplog):
    room = playing()
    for i in range(5000):
        room.until(1 + i / 2500)
        room.raw(b"junk")
    assert len(room.errors()) < 100
    assert 1 < len(caplog.records) < 10
    assert len(room.got("/mf/hit")) > 8


def test_its_own_messages_are_not_answered():
    room = Room(None)
    for address in ("/mf/error", "/mf/hit", "/mf/tune/hit", "/mf/pong"):
        room.send(address, "x")
    assert room.received == []


def test_limits_on_clients_and_waiting_messages(monkeypatch):
    monkeypatch.setattr(session, "MOST_WAITING", 50)
    room = playing()
    for port in range(1, clients.MOST_CLIENTS + 1):
        room.send("/mf/connect", port)
    for _ in range(50):
        room.send("/mf/fill", at=30)
    assert ["limit" in error for error in room.errors()] == [True, True]


ARGUMENTS = st.lists(
    st.floats(width=32)
    | st.integers(-5, 70000)
    | st.sampled_from(["density", "sync", "follow", "melody", "cps", "cycle", "/etc/passwd", ""]),
    max_size=4,
)
PACKETS = st.builds(
    lambda address, arguments: wire.encode(address, *arguments), st.sampled_from(list(HANDLERS)), ARGUMENTS
)


@settings(max_examples=120)
@given(
    st.lists(
        st.tuples(
            PACKETS | st.lists(PACKETS, max_size=3).map(lambda p: bundle(*p)),
            st.integers(0, 120),
            st.binary(max_size=2),
        ),
        max_size=12,
    )
)
def test_any_packets_are_obeyed_or_explained_and_only_their_sender_is_answered(packets):
    room = Room()
    room.send("/mf/start")
    for packet, at, new in packets:
        room.raw(packet[:at] + new + packet[at + len(new) :] if at < len(packet) else packet)
        room.until(room.now_s + 0.03)
    assert not [error for error in room.errors() if error.startswith("unexpected")]
    assert {message.target[0] for message in room.received} == {HOST[0]}


@given(
    st.lists(
        st.integers(-(2**31), 2**31 - 1)
        | st.floats(-1e6, 1e6, width=32)
        | st.text(st.characters(codec="utf-8", min_codepoint=1)),
        max_size=6,
    )
)
def test_the_reader_agrees_with_python_osc(arguments):
    (message,) = wire.decode(build_msg("/mf/x", arguments).dgram)
    assert message.arguments == [pytest.approx(value) if isinstance(value, float) else value for value in arguments]


def test_a_taken_port_and_localhost():
    first = Socket("127.0.0.1", 0)
    with first.socket:
        assert first.resolve("localhost:57120") == HOST
        with pytest.raises(MetricFluxError, match="is taken"):
            Socket(*first.address)


def test_a_touch_surface_has_an_address_for_each_control_and_buttons_that_send_one_and_zero():
    room = Room()
    room.send("/mf/add", "tune", "melody")
    for address, value in (("density", 0.75), ("tune/density", 0.25), ("double", 1.0), ("double", 0.0), ("start", 0.0)):
        room.send(f"/mf/{address}", value)
    loop = room.session.loop
    assert (
        loop.band.get("density"),
        loop.band.get("density", "tune"),
        loop.band.get("bpm"),
        loop.timekeeper.is_running,
    ) == (
        0.75,
        0.25,
        240,
        False,
    )
    assert not room.errors()


def test_the_state_is_sent_when_it_changes_and_an_endings_last_hit_is_delivered():
    room = playing("ontime")
    room.until(3.5)
    room.send("/mf/end")
    room.until(7)
    assert [m.arguments[0] for m in room.got("/mf/state")] == ["stopped", "playing", "stopped"]
    assert room.got("/mf/hit")[-1].arrived_s == pytest.approx(5)


def test_sclang_and_superdirt_share_a_port():
    room = playing()
    room.send("/mf/connect", HOST[1], "dirt")
    room.send("/mf/connect", HOST[1], "bundle")
    room.until(3)
    assert len(room.got("/mf/hit")) == len(room.got("/dirt/play")) > 5
    room.send("/mf/disconnect", HOST[1])
    room.until(5)
    assert room.got("/dirt/play", 4)
    assert not room.got("/mf/hit", 4)


def test_superdirts_samples_and_orbit_can_be_chosen():
    kit = DirtKit(["kick=808bd:3"], 2)
    kick, hat = (kit.play(Hit(0, voice, 1, note, 0, 0.1)) for voice, note in (("kick", 36), ("hat", 42)))
    assert kick == ["s", "808bd", "n", 3, "amp", 0.6, "orbit", 2]
    assert hat[:4] == ["s", "hc", "n", 2]


def test_it_stops_when_a_host_that_promised_to_stay_alive_falls_silent():
    room = playing()
    room.send("/mf/alive", 3)
    room.until(6)
    assert room.got("/mf/hit", 2)
    assert not room.got("/mf/hit", 3.1)


def test_follow_waits_for_its_kernels_and_the_music_does_not():
    room = playing()
    room.session.is_compiled = False
    room.send("/mf/sync", "follow")
    room.until(3)
    assert room.agent.sync == "internal"
    assert room.got("/mf/hit", 2)
    room.session.is_compiled = True
    room.until(3.3)
    assert room.agent.sync == "follow"


def test_text_from_osc_cannot_carry_escape_codes(caplog):
    playing().send("/mf/\x1b[2J/density", "\x1b]0;title\x07")
    assert caplog.text
    assert "\x1b" not in caplog.text


def test_a_bang_from_max_stands_for_no_arguments():
    room = Room()
    room.send("/mf/onset", "bang")
    room.send("/mf/get", "bang")
    assert not room.errors()
    assert len(room.got("/mf/value")) > 20


def test_superdirts_ride_and_melody_are_trimmed_to_sit_with_the_kick():
    hits = [Hit(0, voice, 0.8, note, 0, 0.1) for voice, note in (("kick", 36), ("ride", 51), ("melody", 60))]
    kick, ride, melody = (DirtKit().play(hit)[5] for hit in hits)
    assert 20 * np.log10([ride / kick, melody / kick]) == pytest.approx([-12, 9])
