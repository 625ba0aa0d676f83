"""Jobs that are written once, against Volume."""
