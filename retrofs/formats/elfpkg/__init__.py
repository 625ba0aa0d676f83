"""Elf/OS installation packages, read-only."""
