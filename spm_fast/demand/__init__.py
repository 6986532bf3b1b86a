"""Demand curves, estimated from each form that data comes in."""
