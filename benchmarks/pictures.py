"""Draw the tutorials' pictures again, by running their code."""

import contextlib
import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"

if __name__ == "__main__":
    blocks = re.findall(
        r"^```python\n(.*?)^```", (DOCS / "tutorials.md").read_text(encoding="utf-8"), re.M | re.S
    )
    with contextlib.chdir(DOCS / "pictures"):
        exec("".join(blocks), {})
