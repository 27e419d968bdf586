"""Make the tutorial's edit, as its reader would: apply_edit.py DIFF FILE

Each line that starts with "+" takes the place of the line with "-" before it.
"""

import re
import sys
from pathlib import Path

diff, file = map(Path, sys.argv[1:])
text = file.read_text("utf-8")
for old, new in re.findall(r"^-(.*\n)\+(.*\n)", diff.read_text("utf-8"), re.MULTILINE):
    if old not in text:
        sys.exit(f"{file} has no line {old!r}")
    text = text.replace(old, new)
file.write_text(text, "utf-8")
