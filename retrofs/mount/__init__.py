"""A running mount: the images in it, the daemon that serves it, and its end."""
