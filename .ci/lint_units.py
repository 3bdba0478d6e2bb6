"""Leaves each file once in a compilation database, without GCC's own options, and lists them."""

import json
import re
import sys
from pathlib import Path

GCC_ONLY = r" -f(allow-store-data-races|cx-fortran-rules|no-tree-sink|no-thread-jumps)"

path = Path(sys.argv[1])
units = {
    unit["file"]: unit | {"command": re.sub(GCC_ONLY, "", unit["command"])}
    for unit in reversed(json.loads(path.read_text()))
    if "/docs_" not in unit["file"]
}
path.write_text(json.dumps(list(units.values())))
print(*units, *Path("examples").rglob("*.cpp"), sep="\n")
