"""Playing beside a performer: entrances, dynamics, doubling, trading and endings."""
