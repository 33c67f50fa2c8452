"""The stage page: its server, its guard, and the plug that keeps it in step with the session."""
