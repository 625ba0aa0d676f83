"""Acorn ADFS, from the BBC Micro's floppies to FileCore's hard discs."""
