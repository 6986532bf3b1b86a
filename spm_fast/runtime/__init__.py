"""The process around the mathematics: clock, threads, files and optional packages."""
