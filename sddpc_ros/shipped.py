"""Where the files that come with the package are, however it was installed."""

from pathlib import Path

from sddpc_ros.errors import InputError


def share_folder() -> Path:
    """The folder that holds `benchmarks/`, `config/`, `msg/` and `package.xml`."""
    package = Path(__file__).resolve().parent
    in_wheel, in_checkout = package / "share", package.parent
    in_workspace = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (in_wheel, in_checkout, *in_workspace):
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise InputError(f"{package}: the shipped config folder is missing. Install sddpc_ros again.")


def config_folder() -> Path:
    """The shipped problem files, controllers and node parameters."""
    return share_folder() / "config"
