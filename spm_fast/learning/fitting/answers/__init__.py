"""The fit to yes and no, and to other rows that give only an interval for a value."""
