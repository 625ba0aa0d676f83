"""Whole systems: a core, its devices and the calls of one kernel."""
