"""A JACK client, through pyo."""

import ctypes
import ctypes.util
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ..errors import MetricFluxError
from .card import Card, Side, columns
from .quiet import quietly
from .streams import MAKING, import_pyo, samples_of

_NO_START_SERVER, _CAPTURE, _PLAYBACK = 1, 0, 1
_MOST_INPUTS = 64


class JackCard(Card):
    """Its ports are metricflux:output_1 and 2, and input_1 upward, each joined to the system's of the same number."""

    def __init__(self, now: Callable[[], float], listens: bool, channels: Sequence[int]) -> None:
        super().__init__(now)
        self._columns = columns(channels, _MOST_INPUTS, "JACK") if listens else []
        self._boot()
        rate, block = int(self._server.getSamplingRate()), int(self._server.getBufferSize())
        before, after = _port_latencies() or (0, 0)
        self.output = Side("JACK", rate, block, after / rate)
        if listens:
            ports = " and ".join(f"input_{column + 1}" for column in self._columns)
            self.input = Side(f"JACK port metricflux:{ports}", rate, block, max(before, block) / rate)

    def _boot(self) -> None:
        with MAKING:
            self._build()

    def _build(self) -> None:
        pyo, inputs = import_pyo("JACK"), max(self._columns, default=0) + 1
        server = pyo.Server(duplex=int(bool(self._columns)), ichnls=inputs, audio="jack", jackname="metricflux")
        server.setVerbosity(0)
        server.deactivateMidi()
        with quietly():
            if not (pyo.withJack() and server.boot().getIsBooted()):
                raise MetricFluxError("JACK is not running")
        self._server = server
        # pyo frees an object with its wrapper, so all are kept.
        self._tables = [pyo.DataTable(server.getBufferSize()) for _ in range(2 + len(self._columns))]
        self._streams = [pyo.TableScan(table).out(side) for side, table in enumerate(self._tables[:2])]
        self._streams += map(pyo.TableFill, map(pyo.Input, self._columns), self._tables[2:])

    def _run(self) -> None:
        left, right, *captured = map(samples_of, self._tables)

        def before_block() -> None:
            now_s = self._now()
            if captured:
                self.take(now_s, np.column_stack(captured))
            left[:], right[:] = self.fill(now_s, len(left)).T

        self._server.setCallback(before_block)
        self._server.start()

    def _take_back(self) -> None:
        if _port_latencies():
            self._shut()
            self._boot()
            self._run()

    def _shut(self) -> None:
        with quietly():
            if self._server.getIsBooted():
                self._server.stop()
                self._server.shutdown()


def pyo_has_jack() -> bool:
    """pyo may be missing, or built without JACK."""
    with suppress(MetricFluxError):
        return bool(import_pyo("JACK").withJack())
    return False


def _port_latencies() -> tuple[int, int] | None:
    """In samples, at the first capture and playback ports, which pyo does not pass on. None if there is no server."""
    with suppress(OSError), quietly():
        jack = ctypes.CDLL(ctypes.util.find_library("jack") or "libjack.so.0")
        jack.jack_client_open.restype = jack.jack_port_by_name.restype = ctypes.c_void_p
        if not (client := ctypes.c_void_p(jack.jack_client_open(b"latency probe", _NO_START_SERVER, None))):
            return None
        ranges = (ctypes.c_uint32 * 2)(), (ctypes.c_uint32 * 2)()
        for mode, name in ((_CAPTURE, b"system:capture_1"), (_PLAYBACK, b"system:playback_1")):
            if port := ctypes.c_void_p(jack.jack_port_by_name(client, name)):
                jack.jack_port_get_latency_range(port, mode, ranges[mode])
        jack.jack_client_close(client)
        return ranges[_CAPTURE][1], ranges[_PLAYBACK][1]
    return None
