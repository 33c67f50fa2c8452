"""MIDI ports against a stand-in for the library, with its habits."""

from types import SimpleNamespace

import pytest

from metricflux.live.midi import ports


class RtMidi:
    """Like the real one, it reports no more errors once its error callback has raised."""

    def __init__(self, system):
        self._system = system
        self._device = None
        self._can_report = True

    def set_error_callback(self, callback):
        self._on_error = callback

    def get_ports(self):
        return [f"{name} {index}" for index, name in enumerate(self._system.devices)]  # as on Windows

    def open_port(self, index, _):
        self._device = self._system.devices[index]

    def send_message(self, _):
        if not self._system.is_broken:
            self._system.calls.append(f"sent to {self._device}")
        elif self._can_report:
            self._can_report = False
            self._on_error(None, "no reply", None)
            self._can_report = True

    def __getattr__(self, name):
        return lambda *_, **__: self._system.calls.append(name)


@pytest.fixture
def system(monkeypatch):
    system = SimpleNamespace(devices=["Keys", "Pad", "Pad Pro"], is_broken=False, calls=[], RtMidiError=RuntimeError)
    system.MidiIn = system.MidiOut = lambda *_: RtMidi(system)
    monkeypatch.setattr(ports, "_rtmidi", lambda: system)
    monkeypatch.setattr(ports, "_listers", lambda: [ports._Client(True, None, "")] * 2)
    monkeypatch.setattr(ports.Port, "_watch", lambda _: None)
    return system


def test_unplugging_one_device_on_windows_does_not_lose_another(system, caplog):
    port = ports.Port("pad")
    system.devices.remove("Keys")
    port.look()
    port.send("start")
    assert system.calls == ["sent to Pad"]
    assert not caplog.text


def test_a_device_that_was_named_with_its_index_comes_back_at_another(system):
    port = ports.Port("Pad 1")
    for system.devices in (["Keys", "Pad Pro"], ["Keys", "Pad Pro", "Pad"]):
        port.look()
    port.send("start")
    assert system.calls == ["close_port", "sent to Pad"]


def test_each_spell_of_failed_sends_is_reported_once(system, caplog):
    port = ports.Port("pad")
    for system.is_broken in (True, True, False, True):
        port.send("start")
    assert caplog.text.count("cannot send to MIDI output Pad 1 (no reply); check its cable") == 2


def test_a_port_that_fails_is_opened_again(system):
    port = ports.Port("pad")
    system.is_broken = True
    port.send("start")
    port.look()
    assert port.opened == 2


def test_an_input_is_silenced_before_it_is_closed(system):
    ports.Port("keys", print).close()
    assert system.calls[-3:] == ["ignore_types", "cancel_callback", "close_port"]
