"""CPU cores. None knows anything of a machine."""
