"""Run, in this folder, each code block that follows `<!-- example -->` in the given pages."""

import re
import subprocess
import sys
from pathlib import Path

EXAMPLE = re.compile(r"<!-- example -->\n```(\w+)\n(.*?)```", re.DOTALL)
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}

for page in sys.argv[1:]:
    for language, code in EXAMPLE.findall(Path(page).read_text(encoding="utf-8")):
        print(f"{Path(page).name}: {code.splitlines()[0]}", flush=True)
        subprocess.run([*RUNNERS[language], code], check=True, stdout=subprocess.DEVNULL)
