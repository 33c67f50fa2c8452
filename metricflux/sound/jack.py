"""The latency of JACK's ports, which pyo does not pass on."""

import ctypes
import ctypes.util

_NO_START_SERVER, _CAPTURE, _PLAYBACK = 1, 0, 1


def port_latencies() -> tuple[int, int]:
    """Samples of latency at the first capture port and the first playback port; 0 where that is not known."""
    try:
        jack = ctypes.CDLL(ctypes.util.find_library("jack") or "libjack.so.0")
    except OSError:
        return 0, 0
    jack.jack_client_open.restype = jack.jack_port_by_name.restype = ctypes.c_void_p
    client = ctypes.c_void_p(jack.jack_client_open(b"latency probe", _NO_START_SERVER, None))
    if not client:
        return 0, 0

    def latency(port_name: str, mode: int) -> int:
        least_and_most = (ctypes.c_uint32 * 2)()
        if port := ctypes.c_void_p(jack.jack_port_by_name(client, port_name.encode())):
            jack.jack_port_get_latency_range(port, mode, least_and_most)
        return least_and_most[1]

    try:
        return latency("system:capture_1", _CAPTURE), latency("system:playback_1", _PLAYBACK)
    finally:
        jack.jack_client_close(client)
