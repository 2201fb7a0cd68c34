"""Run validations, and put their tables into docs/validation.md: python docs/make_validation.py [NAME...]

Each table stands between a comment that holds its command, and the next blank line.
"""

import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).with_name("validation.md")
_TABLE = re.compile(r"(<!-- python -m (tests\.validation\.(\w+).*) -->\n\n)(?:\|.*\n)+")


def main(*names: str) -> None:
    def renewed(found: re.Match[str]) -> str:
        if names and found[3] not in names:
            return found[0]
        run = subprocess.run(
            [sys.executable, "-m", *found[2].split()], capture_output=True, text=True, cwd=PAGE.parents[1]
        )
        if "Traceback" in run.stderr:
            sys.exit(run.stderr)
        return found[1] + run.stdout

    PAGE.write_text(_TABLE.sub(renewed, PAGE.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
