"""Proven upper bounds on revenue, one to a file."""
