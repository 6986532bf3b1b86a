"""What a given mechanism earns: exactly, and by simulation."""
