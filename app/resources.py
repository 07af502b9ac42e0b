from pathlib import Path
from typing import Literal


def resource_folder(name: Literal["migrations", "static", "templates"]) -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    bundled = package / "bundled" / name
    return bundled if bundled.is_dir() else package.parent / name
