"""Learning a market from past bids, and judging plans on bids that they have not seen."""
