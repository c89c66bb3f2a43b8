"""A small program that ends an R process, however busy, once the owner of both has gone.

Its arguments are R's process id and temporary folder. The owner holds its standard input open, and
every system closes that when the owner ends, even by a kill.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

if __name__ == "__main__":
    process_id, temporary_folder = sys.argv[1:]
    sys.stdin.buffer.read()
    with suppress(OSError):
        if sys.platform == "win32":  # where Rscript runs R as its child
            subprocess.run(["taskkill", "/F", "/T", "/PID", process_id], capture_output=True)
        else:
            os.kill(int(process_id), signal.SIGKILL)
    shutil.rmtree(temporary_folder, ignore_errors=True)
