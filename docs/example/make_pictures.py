"""Run the analyst's guide in a scratch folder, print its output, and keep its pages' pictures.

It also photographs the first screen of the other pages that the docs show, which needs Chromium.
"""

import base64
import re
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PICTURES = {"spending.html": ["band"]}  # by the id of each figure
SCREENS = {
    "advice": "solve examples/fund.yaml",
    "pension": "solve examples/pension.yaml",
    "plan": "plan examples/household.yaml",
}

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "examples").symlink_to(HERE.parents[1] / "examples")
    page = (HERE.parent / "guide-fund.md").read_text(encoding="utf-8")
    for commands in re.findall(r"<!-- example -->\n```sh\n(.*?)```", page, re.DOTALL):
        subprocess.run(["bash", "-euc", commands], cwd=folder, check=True)
    for report, names in PICTURES.items():
        html = Path(folder, report).read_text(encoding="utf-8")
        for name in names:
            found = re.search(f'<figure id="{name}">.*?<img src="[^,]*,([^"]+)"', html, re.DOTALL)
            (HERE / f"{name}.png").write_bytes(base64.b64decode(found[1]))
    for name, command in SCREENS.items():
        report = Path(folder, "screen.html")
        subprocess.run(["dynfolio", *command.split(), "--report", report], cwd=folder, check=True)
        camera = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars"]
        picture = f"--screenshot={HERE / name}.png"
        subprocess.run([*camera, "--window-size=1040,760", picture, report], check=True)
