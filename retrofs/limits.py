"""What retrofs refuses to take on. Each limit lies above any real disk."""

VOLUME_BYTES = 32 << 30
# What a gzip file or a zip member may inflate to.
UNPACKED_BYTES = 1 << 30
# A container that is decoded in memory: nibbles, WOZ, ImageDisk, Teledisk.
TRACK_IMAGE_BYTES = 16 << 20
DIRECTORY_DEPTH = 128
DIRECTORY_ENTRIES = 65536
VOLUME_ENTRIES = 200_000
PARTITIONS = 128
NESTING_DEPTH = 4
OPEN_IMAGES = 32
# An emulated kernel would take hours over more.
VERIFIED_BYTES = 64 << 20
# Larger files are never converted by the text view.
TEXT_BYTES = 4 << 20
