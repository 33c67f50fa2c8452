"""Times in a recording, as people write them."""

import math
import re
from numbers import Real
from typing import Any

from ..errors import MetricFluxError

_TIME = re.compile(r"(?:(?:([0-9]{1,2}):)?([0-9]{1,4}):)?([0-9]{1,6}(?:[.,][0-9]*)?|[.,][0-9]+) ?s?")


def seconds_of(value: Any) -> float:
    """From a number of seconds, or from text such as 70.5 or 1:10.5."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value)
    if not (isinstance(value, str) and (time := _TIME.fullmatch(value.strip().lower()))):
        raise MetricFluxError(f"{str(value)[:40]!r} is not a time; expected seconds such as 70.5, or 1:10.5")
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in time.groups())
    return 3600 * hours + 60 * minutes + seconds


def as_minutes(time_s: float) -> str:
    """Such as 1:10."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02}"
