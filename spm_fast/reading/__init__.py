"""Tables from files and frames, read into markets, histories and reports."""
