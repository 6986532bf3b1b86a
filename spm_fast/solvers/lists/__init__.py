"""The search for price lists, whose offers are fixed in advance."""
