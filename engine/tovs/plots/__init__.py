"""Pictures of soundings and instruments. They need the `plot` extra, and keep no matplotlib state."""
