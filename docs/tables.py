"""Rewrites the tables in reference.md and the grids in styles.md. Run it after changing a control, action or style."""

import re
from dataclasses import fields
from pathlib import Path

from metricflux.actions import ACTIONS
from metricflux.files.places import shipped
from metricflux.files.styles import parse
from metricflux.music.controls import AUTO, CONTROLS, Control
from metricflux.playing.written.grids import grid_of
from metricflux.rig import Rig

PAGES = [Path(__file__).with_name(name) for name in ("reference.md", "styles.md")]


def _table(heading: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (heading, *rows)]
    lines.insert(1, "|---" * len(heading) + "|")
    return "\n".join(lines) + "\n"


def _control_row(control: Control) -> tuple[str, ...]:
    default = AUTO if control.follows else control.default
    shown = f"{default:g}" if isinstance(default, float) else str(default)
    return f"`{control.name}`", control.values or control.expected, shown, control.about + " (per player)" * control.own


def controls() -> str:
    return _table(("control", "values", "default", "does"), [_control_row(control) for control in CONTROLS.values()])


def actions() -> str:
    rows = [(f"`{name}`", row.argument.name if row.argument else "", row.about) for name, row in ACTIONS.items()]
    return _table(("action", "argument", "does"), rows)


def rig() -> str:
    rows = []
    for option in fields(Rig):
        usage = f"--{option.name.replace('_', '-')} {option.metadata['metavar']}".strip()
        default = f" The default is {option.default}." if option.default else ""
        rows.append((f"`{usage}`", option.metadata["about"] + default))
    return _table(("option", "does"), rows)


def styles() -> str:
    grids = []
    for path in sorted((shipped("models") / "styles").glob("*.toml")):
        style = parse(path.read_text(encoding="utf-8"), path.stem)
        swing = f", swing {style.swing:g} on {style.swing_on}ths" if style.swing else ""
        lines = "".join(f"    {line}\n" for line in grid_of(style.grooves_for(style.meter, 1)[0]))
        grids.append(f"**{style.name}** ({style.bpm:g} bpm{swing}). {style.about}\n\n{lines}")
    return "\n".join(grids)


def up_to_date(text: str) -> str:
    """The text, with each table between <!-- NAME --> and <!-- end --> made afresh."""
    for table in (controls, actions, rig, styles):
        pattern = rf"(<!-- {table.__name__} -->\n).*?(<!-- end -->)"
        text = re.sub(pattern, lambda found, table=table: f"{found[1]}\n{table()}\n{found[2]}", text, flags=re.S)
    return text


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(up_to_date(page.read_text(encoding="utf-8")), encoding="utf-8")
