"""The commented configurations that ship with the package."""

from pathlib import Path

from streamseis.errors import InputError

PRESETS = ("snow", "glacier", "permafrost", "frost")


def check_preset(name: str) -> None:
    if name not in PRESETS:
        raise InputError(f"{name!r} is no preset; choose one of {', '.join(PRESETS)}")


def preset_text(name: str) -> str:
    """A preset's TOML. A wheel has it within the package, and a checkout beside it."""
    check_preset(name)
    package = Path(__file__).parents[1]
    within = package / "station_configs"
    folder = within if within.is_dir() else package.parent / "station_configs"
    return (folder / f"{name}.toml").read_text(encoding="utf-8")
