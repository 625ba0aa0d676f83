"""Elf/OS and Mini/DOS, for the RCA 1802."""
