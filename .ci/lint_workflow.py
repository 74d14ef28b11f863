"""`snakemake --lint`, but for one complaint: jobs run in dynfolio's environment by design."""

import re
import subprocess
import sys

ALLOWED = "Specify a conda environment or container for each rule"

command = [sys.executable, "-m", "snakemake", "--lint"]
done = subprocess.run(command, capture_output=True, text=True, check=False)
complaints = re.findall(r"^ +\* (.*)", done.stderr, re.MULTILINE)
only_allowed = complaints and all(text.startswith(ALLOWED) for text in complaints)
if done.returncode and not only_allowed:
    sys.exit(done.stderr)
