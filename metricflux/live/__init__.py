"""Everything that touches a socket, a port, a sound card or the wall clock."""
