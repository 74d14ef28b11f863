"""One of the processes of `workers`. It runs a script for each line of its input."""

import contextlib
import gc
import io
import json
import os
import runpy
import sys
import traceback

from dynfolio.solvers.user.importing import has_loaded_any


def run(script: str, *arguments: str) -> int:
    """As `python script arguments` would, to its exit code."""
    sys.argv = [script, *arguments]
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as ending:
        if isinstance(ending.code, int | None):
            return ending.code or 0
        print(ending.code, file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # so that nothing else that is printed can pass for a reply
    for n_done, line in enumerate(sys.stdin, start=1):
        request = json.loads(line)
        os.chdir(request["folder"])
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            code = run(*request["command"])
        # A user's code may be edited, or leave anything behind, so no later job shares its process.
        reply = {"code": code, "errors": errors.getvalue(), "retires": has_loaded_any()}
        print(json.dumps(reply), file=replies, flush=True)
        # Libraries and kernels stay, so stop searching them for litter. Most load early on, so
        # this is done after 1, 2, 4, 8... jobs.
        if n_done.bit_count() == 1:
            gc.collect()
            gc.freeze()


if __name__ == "__main__":
    main()
