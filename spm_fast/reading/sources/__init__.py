"""Where a table comes from: a file of some format, or a frame in memory."""
