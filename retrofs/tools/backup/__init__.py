"""Backups as ordinary files and one manifest, and restoring them."""
