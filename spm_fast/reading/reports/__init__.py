"""The rows of a mediation report, and how to tell one from other tables."""
