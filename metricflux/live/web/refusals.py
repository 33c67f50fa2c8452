"""The errors that the page acts on, and how an error is sent to it. The page looks at the type, never at the words."""

from typing import Any

from ...errors import LineError, MetricFluxError
from ...files.chart_editing import FieldError


class Cancelled(MetricFluxError):
    """The user has cancelled a job."""


class ChangedElsewhere(MetricFluxError):
    """Another page has changed the recording, so this one should open it again."""


class MicrophoneRefused(MetricFluxError):
    """The page should switch its microphone off."""


def described(error: Exception) -> dict[str, Any]:
    """The message, the type, and the place in a chart if the error has one."""
    description: dict[str, Any] = {"error": str(error), "type": type(error).__name__}
    if isinstance(error, FieldError):
        description["field"] = [error.section, error.key]
    if isinstance(error, LineError):
        description["line"] = error.line
    return description
