#!/bin/sh
# Formats a disk, mounts it, edits it with ordinary tools and shows the result.
set -eu

work=$(mktemp -d)
trap 'retrofs umount "$work/mnt" 2>/dev/null || true; rm -rf "$work"' EXIT
cd "$work"

show() {
    echo "\$ $1"
    eval "$1"
}

show 'retrofs mkfs -t elfos --size 2M --label Demo disk.ide'
show 'mkdir mnt'
show 'retrofs mount disk.ide mnt'
show 'mkdir mnt/docs'
show 'echo "Hello from 2026" > mnt/docs/hello.txt'
show 'sed -i s/2026/1976/ mnt/docs/hello.txt'
show 'retrofs umount mnt'
show 'retrofs ls -lR disk.ide'
show 'retrofs fsck disk.ide'
show 'retrofs cat disk.ide docs/hello.txt'
