"""Python environments for other releases of what creditlake runs on. Each is kept for later."""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.deployment.books import ROOT, succeed


def environment_of(name, log, borrow=False):
    """The bin folder of one with the packages in `name`.txt, and if asked this one's too."""
    pins, venv = Path(__file__).with_name(f"{name}.txt"), ROOT / f".venv-{name}"
    installed = venv / pins.name
    if not installed.exists() or installed.read_text() != pins.read_text():
        succeed([sys.executable, "-m", "venv", "--clear", "--without-pip", venv], log)
        pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
        succeed([*pip, "install", "--no-compile", "--no-deps", "--requirement", pins], log)
        shutil.copy(pins, installed)
    if borrow:
        paths = [path for path in sys.path if path.endswith("site-packages")]
        paths = [ROOT, ROOT / "jobs", ROOT / "expectations", *paths]
        site = next(venv.glob("lib/python*/site-packages"))
        (site / "borrowed.pth").write_text("\n".join(map(str, paths)))
    return venv / "bin"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for file in sorted(Path(__file__).parent.glob("*.txt")):
            environment_of(file.stem, Path(scratch, "install.log"))
