"""Judging plans on past rounds: the backtest with its rivals, replay, and held-out answers."""
