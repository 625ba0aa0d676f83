"""Apple DOS 3.3, and DOS 3.1 and 3.2, which have the same file system on 13 sectors a track."""
