"""The search for offers in a few waves."""
