"""Disk controllers at register level, and the drives behind them."""
