"""What every use of pyo needs: importing it quietly, and streams whose samples Python writes a block at a time."""

import ctypes
import io
import os
import threading
from contextlib import redirect_stdout
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import require
from ..numeric.kernel import Array

MAKING = threading.Lock()  # pyo puts a new object on the newest server, so one thread at a time may build a graph.


def import_pyo(purpose: str) -> ModuleType:
    """pyo prints a banner about its windows when it is imported."""
    os.environ.setdefault("PYO_GUI_WX", "0")
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    with redirect_stdout(io.StringIO()):
        return require("pyo", purpose)


def samples_of(table: Any) -> Array:
    """A table's own memory, to read or write for as long as the table lives."""
    stream = table.getBuffer()
    # pyo does not count the reference that a view holds, and frees the stream regardless; so no view may outlive this.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
    return np.ctypeslib.as_array((ctypes.c_float * table.getSize()).from_address(np.asarray(stream).ctypes.data))


class Feed:
    """A pyo stream that plays `samples` in each block. pyo frees an object with its wrapper, so keep the feed."""

    def __init__(self, pyo: ModuleType, block: int) -> None:
        self._table = pyo.DataTable(block)
        self.samples = samples_of(self._table)
        self.stream = pyo.TableScan(self._table).play()


class Strikes:
    """A trigger, which is 1 on the sample of each hit, and a velocity, which holds from that sample to the next hit."""

    def __init__(self, pyo: ModuleType, block: int) -> None:
        self.trigger = Feed(pyo, block)
        self.velocity = Feed(pyo, block)

    def strike(self, offset: int, velocity: float) -> None:
        self.trigger.samples[offset] = 1
        self.velocity.samples[offset:] = velocity

    def carry_over(self) -> None:
        """Get ready for the block after one that had a hit."""
        self.trigger.samples[:] = 0
        self.velocity.samples[:] = self.velocity.samples[-1]
