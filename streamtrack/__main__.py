"""``python -m streamtrack`` is the ``streamtrack`` command."""

import sys

from streamtrack.app.cli import main

if __name__ == "__main__":
    sys.exit(main())
