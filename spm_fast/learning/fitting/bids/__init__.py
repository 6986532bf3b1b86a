"""The fit to bids, which show each value exactly."""
