"""The wheel is whole, and imports run one way."""

import ast
import os
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# Each may import only from those before it.
LAYERS = [
    "errors progress bundled wording", "clock workers", "trace", "repeats recording",
    "cohort evidence models occasions", "formats", "study",
    "inputs", "importing inspection", "device", "detectors", "analysis", "simulation", "report",
    "virtual", "cli",
]  # fmt: skip


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    rank = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
    package = ROOT / "host" / "prandial"
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports(path) if name.startswith("prandial.")}
        if not own.startswith("__"):
            assert all(rank[name] < rank[own] for name in used - {own}), path
    for folder, barred in (
        ("shared_algorithms", {"prandial", "bridge"}),
        ("firmware", {"prandial"}),
    ):
        for path in (ROOT / folder).rglob("*.py"):
            assert not barred & {name.split(".")[0] for name in imports(path)}, path


@pytest.mark.parametrize("folder", ["host", "shared_algorithms", "firmware"])
def test_no_modules_import_each_other_even_within_a_layer(folder):
    paths = {
        ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in (ROOT / folder).rglob("*.py")
    }
    uses = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        for module, path in paths.items()
    }
    assert len(list(TopologicalSorter(uses).static_order())) > len(paths) > 10


def test_help_waits_for_no_heavy_library():
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "import prandial.cli as c; c.main(['--help'])"
    )
    shown = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "withdraw" in shown
    assert not {"numpy", "pandas", "scipy", "bleak", "jinja2", "joblib", "asyncio", "rich"} & set(
        shown
    )


def test_a_report_waits_for_no_library_that_it_does_not_use():
    code = "import sys, prandial.report; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.signal", "scipy.stats", "sklearn", "matplotlib", "bleak"} & set(loaded)


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    assert (site / "prandial/_bundled/board_configs/esp32-devkitc.json").is_file()

    code = (
        "import prandial_core, prandial.bundled as b, prandial.cli as c;"
        "print(b.firmware_folder(), prandial_core.__file__); c.main(['demo', '--days', '1'])"
    )
    environment = {**os.environ, "PYTHONPATH": str(site)}
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines()[0].count(str(site)) == 2
    assert "Observable" in (tmp_path / "demo/report/index.html").read_text(encoding="utf-8")
    assert (site / "prandial/report/vendor/LICENSES.txt").is_file()
