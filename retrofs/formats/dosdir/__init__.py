"""What 86-DOS and FAT have in common: the order of a disk, its table and its entries."""
