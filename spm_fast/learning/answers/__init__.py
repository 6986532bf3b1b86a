"""Learning from yes and no, and from other rows that give only an interval for a value."""
