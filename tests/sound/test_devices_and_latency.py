from types import SimpleNamespace

import numpy as np
import pytest

from metricflux import MetricFluxError
from metricflux.live.sound_card import SoundCard
from metricflux.rig import Rig
from metricflux.sound import portaudio
from metricflux.sound.card import Card, Side
from metricflux.sound.devices import open_card
from metricflux.sound.round_trip import click, find_clicks

from fake_session import Room

RATE = 48000


class Windows:
    """sounddevice, on a machine whose microphone and speakers differ in rate and channels."""

    PortAudioError = OSError
    WasapiSettings = dict

    def __init__(self):
        self.streams, self.refusing, self.restarts = {}, set(), 0
        self.InputStream, self.OutputStream, self.Stream = (self._opener(side) for side in ("in", "out", "both"))

    def query_hostapis(self):
        apis = ("MME", 0, 1), ("Windows WASAPI", 2, 4), ("ASIO", 5, 5)
        return [{"name": name, "default_input_device": i, "default_output_device": o} for name, i, o in apis]

    def query_devices(self):
        keys = "name", "hostapi", "max_input_channels", "max_output_channels", "default_samplerate"
        rows = [("USB", 0, 4, 0, 44100), ("Speakers", 0, 0, 2, 44100), ("USB", 1, 4, 0, 16000)]
        rows += [("USB", 1, 0, 2, RATE), ("Speakers", 1, 0, 2, RATE), ("USB", 2, 4, 2, RATE)]
        return [dict(zip(keys, row, strict=True), index=index) for index, row in enumerate(rows)]

    def _opener(self, side):
        def open_stream(**options):
            if options["device"] in self.refusing:
                raise OSError
            options["latency"] = (0.01, 0.01) if side == "both" else 0.01
            self.streams[side] = SimpleNamespace(start=list, close=lambda: self.streams.pop(side), **options)
            return self.streams[side]

        return open_stream

    def _terminate(self):
        self.restarts += 1

    def _initialize(self):
        pass


@pytest.fixture
def windows(monkeypatch):
    system = Windows()
    monkeypatch.setattr(portaudio, "_library", lambda: system)
    monkeypatch.setattr(Card, "_watch", lambda _: None)
    monkeypatch.setenv("SD_ENABLE_ASIO", "")
    return system


@pytest.mark.parametrize(
    ("wanted", "refusing", "opened"),
    [
        (("default", ""), (), {"in": (2, 16000), "out": (4, RATE)}),
        (("usb", "usb"), (), {"in": (2, 16000), "out": (3, RATE)}),
        (("default", None), (2,), {"in": (0, 44100)}),
        (("asio", ""), (), {"both": (5, RATE)}),
    ],
)
def test_each_side_opens_at_its_own_rate_on_the_best_driver_that_will_have_it(wanted, refusing, opened, windows):
    windows.refusing = refusing
    open_card(float, *wanted)
    assert {side: (stream.device, stream.samplerate) for side, stream in windows.streams.items()} == opened


@pytest.mark.parametrize(("channels", "level"), [([], 0.15), ([2], 0.2), ([3, 4], 0.35)])
def test_the_chosen_inputs_are_heard_mixed(channels, level, windows):
    room, heard = Room(), []
    room.session.hear = heard.append
    plug = SoundCard(room.session, open_card(float, "usb", None, channels), False, None)
    stream = windows.streams["in"]
    stream.callback(np.tile([0.1, 0.2, 0.3, 0.4], (256, 1))[:, : stream.channels])
    plug.poll(0)
    assert heard[0].rate == 16000 and heard[0].samples == pytest.approx(level)


def test_a_wrong_channel_is_explained(windows):
    with pytest.raises(MetricFluxError, match="--audio-in jack --audio-channel 2"):
        open_card(float, "jack:2", "")
    with pytest.raises(MetricFluxError, match=r"USB .* has no input 5"):
        open_card(float, "usb", "", [5])
    with pytest.raises(MetricFluxError, match="counted from 1"):
        Rig(audio_in="usb", audio_channel=0)
    assert not windows.streams and Rig(audio_in="usb", audio_channel=[3, 4]).audio_channel == "3, 4"


def test_an_unplugged_input_is_reported_and_taken_back_while_the_output_plays_on(windows, monkeypatch, caplog):
    caplog.set_level("INFO")
    (card := open_card(float, "usb", "speakers")).start(None, None)

    def seconds(count, listed, hears):
        monkeypatch.setattr(portaudio, "_listed_afresh", lambda: listed)
        for _ in range(count):
            windows.streams["out"].callback(np.zeros((256, 2)))
            if hears:
                windows.streams["in"].callback(np.zeros((256, 2)))
            card.look()

    seconds(5, "Speakers (Windows WASAPI)", False)
    assert caplog.text.count("USB (Windows WASAPI) has gone") == 1 and not windows.restarts
    seconds(1, "2- USB (Windows WASAPI)", False)
    seconds(3, "", True)
    assert caplog.text.count("is back") == windows.restarts == 1


@pytest.mark.parametrize("block", [64, 1024, 4096])
def test_hits_leave_the_socket_on_time_and_input_is_stamped_as_it_entered(block):
    room, heard, out = Room(tightness=1), [], []
    card, latency_s = Card(float), 2 * block / RATE
    card.input, card.output = Side("microphone", RATE, block, latency_s), Side("speaker", RATE, block, latency_s)
    room.session.plugs.append(plug := SoundCard(room.session, card, True, None))
    room.session.hear = heard.append
    room.send("/mf/set", "lead", 0)
    room.send("/mf/start", at=1)
    for sample in range(0, 4 * RATE, block):
        room.until(sample / RATE)
        card.take(room.now_s, np.zeros((block, 1), np.float32))
        out.append(card.fill(room.now_s, block))
    card.close()
    first_s = np.argmax(abs(np.concatenate(out)[:, 0]) > 1e-4) / RATE + latency_s
    assert plug.late_hits == 0 and first_s == pytest.approx(1, abs=2e-4) and room.agent.lead > 3 * block / RATE
    assert heard[0].time_s == pytest.approx(-3 * block / RATE)


def test_clicks_are_found_through_noise_and_a_louder_reflection_and_not_in_noise_alone():
    starts, noise = np.array([1000, 31000, 64000]), np.random.default_rng(0).normal(0, 0.01, 2 * RATE)
    recorded = noise.copy()
    for start in starts:
        for delay, gain in ((1776, 0.1), (2500, 0.15)):
            recorded[start + delay :][: len(click(RATE))] += gain * click(RATE)
    np.testing.assert_allclose(find_clicks(recorded, starts, RATE), [0.037] * 3, atol=5e-4)
    assert not len(find_clicks(noise, starts, RATE))
