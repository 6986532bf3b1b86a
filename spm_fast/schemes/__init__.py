"""The paper's approximation schemes and their parts."""
