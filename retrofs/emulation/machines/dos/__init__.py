"""What 86-DOS, MS-DOS and PC DOS share on any hardware: the prompt, INT 21h and CHKDSK."""
