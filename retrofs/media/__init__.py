"""Block devices over images, the write-back cache and the journal."""
