"""Run the worked example in a scratch folder, print its output, and keep its pages' pictures."""

import base64
import re
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PICTURES = {  # in the order of their page; None is not kept
    "advice.html": ["band", None, "spending", "wealth"],
    "backtest.html": [None, "intervals"],
}

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "examples").symlink_to(HERE.parents[1] / "examples")
    page = (HERE.parent / "example.md").read_text(encoding="utf-8")
    for commands in re.findall(r"<!-- example -->\n```sh\n(.*?)```", page, re.DOTALL):
        subprocess.run(["bash", "-euc", commands], cwd=folder, check=True)
    for report, names in PICTURES.items():
        found = re.findall(r'base64,([^"]+)"', Path(folder, report).read_text(encoding="utf-8"))
        for name, picture in zip(names, found, strict=False):
            if name:
                (HERE / f"{name}.png").write_bytes(base64.b64decode(picture))
