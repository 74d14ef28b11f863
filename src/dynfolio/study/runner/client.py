"""python client.py ADDRESS SCRIPT ARGUMENT...: have one of the `workers` run a script.

It imports nothing of dynfolio, and so starts at once.
"""

import json
import os
import socket
import sys


def main(address: str, *command: str) -> int:
    """Run the command, and return its exit code."""
    with socket.socket(socket.AF_UNIX) as pool:
        try:
            pool.connect(address)
        except OSError:  # the job runs away from the pool, as in a container
            os.execv(sys.executable, [sys.executable, *command])
        request = {
            "command": command,
            "folder": os.path.realpath("."),
            "environment": dict(os.environ),
        }
        pool.sendall(json.dumps(request).encode() + b"\n")
        line = pool.makefile("rb").readline()
    if not line:
        print("error: no worker took the job", file=sys.stderr)
        return 1
    reply = json.loads(line)
    sys.stderr.write(reply["errors"])
    return reply["code"]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
