"""The firmware and board configs: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path


def _folder(name: str) -> Path:
    package = Path(__file__).resolve().parent
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parent.parent / name


def firmware_folder() -> Path:
    return _folder("firmware")


def board_config(name: str) -> str:
    return (_folder("board_configs") / f"{name}.json").read_text(encoding="utf-8")


def board_names() -> list[str]:
    return sorted(path.stem for path in _folder("board_configs").glob("*.json"))
