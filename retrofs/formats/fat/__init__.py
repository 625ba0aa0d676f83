"""FAT12 and FAT16, as PCs, the Atari ST, MSX and RISC OS write them."""
