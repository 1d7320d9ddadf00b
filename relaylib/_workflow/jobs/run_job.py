"""The script that a job starts: `python -P run_job.py ARGUMENTS`. See `job.py` for these.

It imports the package in which it lies, so that a job runs the planner's code whatever else is
installed, and leaves the search path as the user set it.
"""

import gc
import importlib.util
import os
import signal
import sys
from pathlib import Path


def _run() -> None:
    # Collecting garbage during the imports, and taking the interpreter apart at the end, would
    # make up a fifth of a short job. Every file is on disk and closed by then.
    gc.set_threshold(200_000)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C needs no traceback from every job.
    spec = importlib.util.spec_from_file_location(
        "relaylib", Path(__file__).parents[2] / "__init__.py"
    )
    assert spec is not None
    assert spec.loader is not None
    sys.modules["relaylib"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    status = importlib.import_module("relaylib._workflow.jobs.job").main(sys.argv[1:])
    sys.stdout.flush()
    os._exit(status)


if __name__ == "__main__":
    _run()
