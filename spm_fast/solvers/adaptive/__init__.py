"""The search for price tables and decision trees, whose offers follow the answers."""
