"""python -m retrofs"""

import sys

from retrofs.cli import main

sys.exit(main())
