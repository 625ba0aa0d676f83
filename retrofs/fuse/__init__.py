"""POSIX on top of a Volume, and the FUSE bindings."""
