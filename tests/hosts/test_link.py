"""Link multicasts, so its peers run in a network namespace that has nothing but loopback."""

import numpy as np

from rigging import Client, isolated, serving


def two_peers(folder):
    with (
        serving(folder, "--link", "lead", "--bpm", "137", "--start") as leader,
        serving(folder, "--link", "follow", "--start") as follower,
    ):
        follower.await_output("Link peers: 1")
        with Client(follower) as client:
            client.collect("/mf/beat", 4)
        with Client(leader) as first, Client(follower) as second:
            beats = first.collect("/mf/beat", 10) + second.collect("/mf/beat", 10)
    stamps, numbers, bpm = np.array([(beat.stamp, *beat.arguments[:2]) for beat in beats]).T
    places = (stamps - stamps[0]) * 137 / 60 + numbers[0] - numbers
    assert np.median(abs((places[10:] + 2) % 4 - 2)) < 0.05
    assert abs(np.median(bpm[10:]) - 137) < 2


def test_one_peer_leads_and_another_follows(tmp_path):
    isolated(two_peers, tmp_path)
