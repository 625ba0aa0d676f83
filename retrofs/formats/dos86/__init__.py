"""86-DOS, and the MS-DOS disks of Seattle Computer Products, which have no BPB."""
