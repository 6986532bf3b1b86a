"""Fitting a model of the buyers to past bids or answers."""
