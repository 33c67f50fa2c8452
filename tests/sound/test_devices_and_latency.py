import subprocess
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock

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
    assert heard[0].rate == 16000
    assert heard[0].samples == pytest.approx(level)


def test_a_wrong_channel_is_explained(windows):
    with pytest.raises(MetricFluxError, match="--audio-in jack --audio-channel 2"):
        open_card(float, "jack:2", "")
    with pytest.raises(MetricFluxError, match=r"USB .* has no input 5"):
        open_card(float, "usb", "", [5])
    with pytest.raises(MetricFluxError, match="counted from 1"):
        Rig(audio_in="usb", audio_channel=0)
    assert not windows.streams
    assert Rig(audio_in="usb", audio_channel=[3, 4]).audio_channel == "3, 4"


def test_an_unplugged_input_is_reported_and_taken_back_while_the_output_plays_on(windows, monkeypatch, caplog):
    caplog.set_level("INFO")
    (card := open_card(float, "usb", "speakers")).start(None, None)

    def seconds(count, listed, hears):
        monkeypatch.setattr(portaudio.Lookout, "listed", lambda _: listed)
        for _ in range(count):
            windows.streams["out"].callback(np.zeros((256, 2)))
            if hears:
                windows.streams["in"].callback(np.zeros((256, 2)))
            card.look()

    seconds(5, "Speakers (Windows WASAPI)", False)
    assert caplog.text.count("USB (Windows WASAPI) has gone") == 1
    assert not windows.restarts
    seconds(1, "2- USB (Windows WASAPI)", False)
    seconds(3, "", True)
    assert caplog.text.count("is back") == windows.restarts == 1


@pytest.mark.parametrize(("script", "answer"), [("while True: print(input() + 'USB', flush=True)", "USB"), ("", "")])
def test_one_process_searches_for_a_lost_device_even_if_it_fails(script, answer, monkeypatch):
    monkeypatch.setattr(portaudio, "_LOOKOUT", script)
    monkeypatch.setattr(subprocess, "Popen", started := Mock(wraps=subprocess.Popen))
    with closing(portaudio.Lookout()) as lookout:
        assert {lookout.listed().strip() for _ in range(10)} == {answer}
    assert started.call_count == 1


def stamp_errors(lateness, block=256, seconds=3):
    """For a card whose callbacks come `lateness(time)` after their samples' time: each stamp less that time."""
    card = Card(float)
    card.input = Side("microphone", RATE, block, 0.0)
    due_s = np.arange(0, seconds * RATE, block) / RATE
    stamps_s = [card.input.passed(time_s + lateness(time_s), block) for time_s in due_s]
    card.look()
    return due_s, stamps_s - due_s


@pytest.mark.parametrize("block", [64, 256, 1024])
@pytest.mark.parametrize("lost_s", [0.015, 0.05, 0.3])
def test_stamps_are_right_soon_after_a_dropout_and_it_is_reported(lost_s, block, caplog):
    jitter = np.random.default_rng(0)
    due_s, errors_s = stamp_errors(lambda time_s: lost_s * (time_s > 1) + jitter.exponential(0.001), block)
    assert abs(errors_s[due_s > 1.3] - lost_s).max() < 0.002
    assert caplog.text.count("microphone had a dropout") == 1


@pytest.mark.parametrize(
    "lateness", [lambda t: (1.06 - t) * (1 < t < 1.06), lambda t: -t % 0.032], ids=["a stall", "bursts"]
)
def test_late_callbacks_that_catch_up_are_no_dropout(lateness, caplog):
    assert abs(stamp_errors(lateness)[1]).max() < 0.003
    assert not caplog.text


def test_a_dropout_that_the_driver_reports_is_made_good_at_once(windows):
    room, heard = Room(), []
    room.session.hear = heard.append
    times_s = iter([0, 0.016, 0.082])
    plug = SoundCard(room.session, open_card(times_s.__next__, "usb", None), False, None)
    for has_dropped in (False, False, True):
        windows.streams["in"].callback(np.ones((256, 2)), 256, None, SimpleNamespace(input_overflow=has_dropped))
    plug.poll(0)
    assert len(heard[0].samples) / 16000 == pytest.approx(3 * 0.016 + 0.05)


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
    assert plug.late_hits == 0
    assert first_s == pytest.approx(1, abs=2e-4)
    assert room.agent.lead > 3 * block / RATE
    assert heard[0].time_s == pytest.approx(-3 * block / RATE)


def test_clicks_are_found_through_noise_and_a_louder_reflection_and_not_in_noise_alone():
    starts, noise = np.array([1000, 31000, 64000]), np.random.default_rng(0).normal(0, 0.01, 2 * RATE)
    recorded = noise.copy()
    for start in starts:
        for delay, gain in ((1776, 0.1), (2500, 0.15)):
            recorded[start + delay :][: len(click(RATE))] += gain * click(RATE)
    np.testing.assert_allclose(find_clicks(recorded, starts, RATE), [0.037] * 3, atol=5e-4)
    assert not len(find_clicks(noise, starts, RATE))
