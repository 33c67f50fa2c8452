"""Audio and MIDI drivers print pages of noise from C while they look for devices."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout


@contextmanager
def quietly() -> Iterator[None]:
    """Send both output streams nowhere. This is process-wide, so keep it to setting up.

    On Windows only Python's own printing is hidden: a console's stream cannot be written to once it has been moved.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            sys.stdout.flush()
            sys.stderr.flush()
            stack.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
            for stream in (1, 2):
                stack.callback(os.close, copy := os.dup(stream))
                stack.callback(os.dup2, copy, stream)
                os.dup2(nowhere, stream)
        stack.enter_context(redirect_stdout(io.StringIO()))
        yield
