"""List the presets, or print one as a TOML file to start your own --config from."""

import argparse

from streamtrack.settings import Settings, preset_names, preset_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the preset to print")


def run(arguments: argparse.Namespace) -> None:
    if arguments.name is not None:
        print(preset_path(Settings.load(preset=arguments.name).preset).read_text("utf-8"), end="")
        print(f'preset = "{arguments.name}"')
        return
    for name in preset_names():
        settings = Settings.load(preset=name)
        band = (
            "any band"
            if "auto" in (settings.fmin, settings.fmax)
            else f"{settings.fmin:g}-{settings.fmax:g} Hz"
        )
        purpose = preset_path(name).read_text("utf-8").splitlines()[0].removeprefix("# ")
        print(f"{name:12}{band:17}{purpose}")
