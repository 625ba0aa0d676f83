"""Makes each batch of writes to a host file atomic across crashes.

The old contents of a page are made durable once, before the first write to it. After that a
batch is logged and applied with no sync at all. A killed process is finished from the log; a
power cut is rolled back to the last batch that the log holds whole.
"""

from retrofs.media.journal.writer import SUFFIX, Journalled

__all__ = ["SUFFIX", "Journalled"]
