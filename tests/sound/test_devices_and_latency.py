from types import SimpleNamespace

import numpy as np
import pytest

from metricflux.live.sound_card import SoundCard
from metricflux.sound import devices
from metricflux.sound.devices import Device
from metricflux.sound.round_trip import click, find_clicks

from fake_session import Room

RATE = 48000


def test_wasapi_is_preferred_to_mme():
    listing = (
        "index: 0, id: 2, name: MME, num devices: 2, default in: 0, default out: 1\n"
        "index: 2, id: 13, name: Windows WASAPI, num devices: 3, default in: 4, default out: 6"
    )
    pyo = SimpleNamespace(pa_list_host_apis=lambda: print(listing), pa_get_default_host_api=lambda: 0)
    pyo.pa_get_default_input, pyo.pa_get_default_output = lambda: 0, lambda: 1
    api = devices._preferred_api(pyo)
    names = {1: ("USB Audio", 0), 5: ("USB Audio", 2), 6: ("Speakers", 2)}
    outputs = {index: {"name": name, "host api index": host} for index, (name, host) in names.items()}
    assert [devices._choose("output", wanted, outputs, api.number, api.default_out) for wanted in ("", "usb")] == [6, 5]


@pytest.mark.parametrize("block", [64, 1024, 4096])
def test_hits_leave_the_socket_on_time_and_input_is_stamped_as_it_entered(block):
    room, heard, out = Room(tightness=1), [], []
    card = SimpleNamespace(rate=RATE, block=block, input=Device("microphone"), output=Device("speaker"))
    card.input_latency_s = card.output_latency_s = 2 * block / RATE
    card.start = lambda callback: setattr(card, "exchange", callback)
    room.session.plugs.append(plug := SoundCard(room.session, lambda: room.now_s, card, True, None))
    room.session.hear = heard.append
    room.send("/mf/set", "lead", 0)
    room.send("/mf/start", at=1)
    for sample in range(0, 4 * RATE, block):
        room.until(sample / RATE)
        out.append(card.exchange(sample, np.zeros(block, np.float32)))
    first_s = np.argmax(abs(np.concatenate(out)[:, 0]) > 1e-4) / RATE + card.output_latency_s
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
