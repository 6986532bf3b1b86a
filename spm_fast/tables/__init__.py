"""Tables as people have them, read into checked numbers. No buyer or market is made here."""
