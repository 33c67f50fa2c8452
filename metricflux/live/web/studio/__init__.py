"""The server's side of the recording view: stored recordings, and the process that gives them drums."""
