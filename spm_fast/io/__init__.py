"""Markets and plans read from files."""
