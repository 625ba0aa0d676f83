"""Runs each system's own kernel on raw sectors."""
