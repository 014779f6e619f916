"""Making observations from a known atmosphere."""
