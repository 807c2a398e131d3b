"""`make bench`: every benchmark, each in a process of its own. Name some to run only those."""

import pkgutil
import subprocess
import sys
from pathlib import Path

found = [m.name for m in pkgutil.iter_modules([Path(__file__).parent]) if m.name[0] != "_"]
failed = []
for name in sys.argv[1:] or found:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"These did not finish: {', '.join(failed)}" if failed else 0)
