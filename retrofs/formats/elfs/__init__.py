"""The Ellipse Linear File System of Ellipse DOS, for the 65C816."""
