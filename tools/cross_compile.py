"""Compile the firmware and the core with mpy-cross, into build/ARCH/, ready to copy to a board."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = (ROOT / "firmware" / "bridge", ROOT / "shared_algorithms" / "prandial_core")


def build(architecture: str) -> Path:
    out = ROOT / "build" / architecture
    shutil.rmtree(out, ignore_errors=True)
    main = ROOT / "firmware" / "main.py"
    sources = [(path, package.parent) for package in PACKAGES for path in package.rglob("*.py")]
    for source, base in [*sources, (main, main.parent)]:
        name = source.relative_to(base)
        target = out / name.with_suffix(".mpy")
        target.parent.mkdir(parents=True, exist_ok=True)
        options = [f"-march={architecture}", "-s", name.as_posix(), "-o", str(target)]
        subprocess.run([sys.executable, "-m", "mpy_cross", *options, str(source)], check=True)
        if not target.is_file():
            raise SystemExit(f"{source} does not compile")
    # MicroPython starts main.py only as source.
    (out / "main.mpy").unlink()
    shutil.copy(main, out)
    return out


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("architectures", nargs="+", metavar="ARCH", help="xtensawin or rv32imc")
    for wanted in parser.parse_args().architectures:
        folder = build(wanted)
        size = sum(path.stat().st_size for path in folder.rglob("*.*py"))
        print(f"{folder.relative_to(ROOT)}: {size} bytes")
