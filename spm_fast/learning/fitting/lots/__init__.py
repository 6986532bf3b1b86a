"""How the features of a lot move its level, who comes, and single buyers."""
