"""Finding `sql/`, `reports/` and `data/`: beside the package in a checkout, in it in a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_resources" if (_PACKAGE / "_resources").is_dir() else _PACKAGE.parent


def resource(name: str) -> Path:
    return _ROOT / name


def resource_text(name: str) -> str:
    return resource(name).read_text(encoding="utf-8")
