"""The command that shows the styles."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import MetricFluxError, unknown
from .terminal import complain, show

if TYPE_CHECKING:
    from ..music.styles import Style


def styles(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this style's grooves.")] = None,
) -> None:
    """List the styles, or show one style's grooves."""
    from ..files.places import user_styles
    from ..files.styles import Styles

    installed = Styles()
    if name is not None:
        if not (style := installed.load(name.strip().lower().removesuffix(".toml"))):
            raise unknown("style", name, installed.names())
        _show_grooves(style)
        show(f"x is a hit, o a ghost note and a digit a roll. Its file is {installed.path(style.name)}")
        return
    has_failed = False
    for listed in installed.names():
        try:
            if style := installed.load(listed):
                show(f"{listed:14}{style.bpm:4g} bpm  {style.about}")
        except MetricFluxError as error:
            complain(error)
            has_failed = True
    show("", f"To add a style of your own, put NAME.toml in {user_styles()}")
    if has_failed:
        raise typer.Exit(1)


def _show_grooves(style: "Style") -> None:
    from ..music.styles import LEVELS
    from ..playing.written.grids import grid_of

    swing = f", swing {style.swing:g} on {style.swing_on}ths" if style.swing else ""
    show(f"{style.name}: {style.about}", f"{style.bpm:g} bpm in {style.meter.name}{swing}, {style.kit} kit", "")
    for groove in style.grooves:
        meter = "" if groove.meter is style.meter else f", in {groove.meter.name}"
        show(f"{LEVELS[groove.level]} energy{meter}", *(f"  {line}" for line in grid_of(groove)), "")
