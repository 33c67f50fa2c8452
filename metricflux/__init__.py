"""metricflux: a generative drummer that follows your beat.

>>> agent = metricflux.Agent(style="funk", bpm=100)
>>> agent.generate(30).save("funk.mid")
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import MetricFluxError
from .music.events import Beat, Hit, Note, Sound
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .agent import Agent, beats, humanize, pattern
    from .takes.take import Take

__all__ = ["Agent", "Beat", "Hit", "MetricFluxError", "Note", "Sound", "Take", "beats", "humanize", "pattern"]


def __getattr__(name: str) -> Any:
    """NumPy and numba load on first use, so that `metricflux --help` is instant."""
    if name not in __all__:
        raise AttributeError(f"module 'metricflux' has no attribute {name!r}")
    return getattr(importlib.import_module(".agent", __name__), name)
