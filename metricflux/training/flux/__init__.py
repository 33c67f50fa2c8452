"""Training the players that have no grid."""
