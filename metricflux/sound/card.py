"""A sound card as a stream of blocks, out and in."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from ..numeric.kernel import Array
from .devices import boot, import_pyo
from .quiet import quietly

# Given the number of a block's first sample, and the input that came in during the block before it, if there is any.
Callback = Callable[[int, Array | None], Array | None]


class Card:
    """Its latencies are what the device reports, and at least a block on the way in."""

    def __init__(self, wanted_in: str, wanted_out: str) -> None:
        self._server, self.input, self.output = boot(wanted_in, wanted_out)
        self.rate = int(self._server.getSamplingRate())
        self.block = int(self._server.getBufferSize())
        self.input_latency_s = max(self.input.latency_s, self.block / self.rate)
        self.output_latency_s = self.output.latency_s
        pyo = import_pyo()
        self._tables = [pyo.DataTable(self.block) for _ in range(3)]  # pyo frees an object with its wrapper
        self._left, self._right, self._captured = map(_samples_of, self._tables)
        self._streams = [pyo.TableScan(table).out(side) for side, table in enumerate(self._tables[:2])]
        self._listens = bool(wanted_in)
        if self._listens:
            self._streams.append(pyo.TableFill(pyo.Input(0), self._tables[2]))

    def start(self, callback: Callback) -> None:
        """`callback` runs on the audio thread, and returns the block to play as [samples, 2], or None."""

        def before_block() -> None:
            out = callback(self._server.getCurrentTimeInSamples(), self._captured.copy() if self._listens else None)
            if out is not None:
                self._left[:], self._right[:] = out.T

        self._server.setCallback(before_block)
        self._server.start()

    def close(self) -> None:
        with quietly():
            self._server.stop()
            self._server.shutdown()


def _samples_of(table: Any) -> Array:
    """A table's own memory, to read or write for as long as the table lives."""
    stream = table.getBuffer()
    # pyo does not count the reference that a view holds, and frees the stream regardless; so no view may outlive this.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
    return np.ctypeslib.as_array((ctypes.c_float * table.getSize()).from_address(np.asarray(stream).ctypes.data))
