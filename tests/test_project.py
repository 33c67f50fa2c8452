"""What holds the project together: its reference docs and its examples."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
import soundfile

import metricflux
from metricflux import research
from metricflux.actions import ACTIONS
from metricflux.cli import app
from metricflux.files.config import read_config
from metricflux.live.osc.messages import HANDLERS, OUTGOING
from metricflux.music.controls import CONTROLS
from metricflux.processes import python_command
from metricflux.rig import Rig

from command import ROOT, succeed

DOCS = ROOT / "docs"


def table(page, heading):
    section = (DOCS / page).read_text(encoding="utf-8").partition(f"## {heading}\n")[2]
    lines = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()[2:]
    rows = [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in lines]
    return {row[0]: row[1:] for row in rows}


@pytest.mark.parametrize(
    ("script", "absent"),
    [("import metricflux.cli", "numpy"), ("import metricflux as m; m.Agent(sync='follow').step(1)", "torch")],
)
def test_what_is_not_needed_is_not_loaded(script, absent):
    assert (
        subprocess.run([sys.executable, "-c", f"{script}; import sys; sys.exit({absent!r} in sys.modules)"]).returncode
        == 0
    )


def test_the_reference_has_the_present_tables():
    tables = runpy.run_path(str(DOCS / "tables.py"))
    for page in tables["PAGES"]:
        text = page.read_text(encoding="utf-8")
        assert text == tables["up_to_date"](text), "run: python docs/tables.py"
    assert list(table("reference.md", "Controls")) == list(CONTROLS)
    assert list(table("reference.md", "Actions")) == list(ACTIONS)


def test_the_hosts_have_every_control_and_action():
    supercollider = (ROOT / "patches/supercollider/MetricFlux/Classes/MetricFlux.sc").read_text(encoding="utf-8")
    tidal = (ROOT / "patches/tidal/BootTidal.hs").read_text(encoding="utf-8")
    assert [name for name in CONTROLS if f"this.set(\\{name}," not in supercollider] == []
    assert [name for name in ACTIONS if not re.search(rf"\b{name}\b", supercollider)] == []
    assert [
        name for name, control in CONTROLS.items() if control.own and not re.search(rf"\b(mf_)?{name}\b", tidal)
    ] == []


def test_the_osc_reference_is_true():
    taken = {address: row[0] for address, row in table("reference.md", "OSC in").items()}
    assert taken == {
        address: re.sub(r":[s*]", "", handler.usage)
        for address, handler in HANDLERS.items()
        if address.removeprefix("/mf/") not in (*CONTROLS, *ACTIONS)
    } | {"/mf/CONTROL": "value", "/mf/ACTION": "[argument]"}
    assert set(table("reference.md", "OSC out")) >= {f"/mf/{name}" for name in OUTGOING}


def test_every_command_option_and_public_name_is_documented():
    reference, guide = ((DOCS / page).read_text(encoding="utf-8") for page in ("reference.md", "research.md"))
    commands = [command.callback.__name__ for command in app.registered_commands]
    options = [f"--{option.name.replace('_', '-')}" for option in fields(Rig)]
    methods = [name for name in vars(metricflux.Agent) if not name.startswith("_")]
    assert [name for name in (*commands, *options, *metricflux.__all__, *methods) if f"`{name}" not in reference] == []
    assert [name for name in research.__all__ if f"`{name}" not in guide] == []
    for command in ("play", "serve", "generate", "accompany"):
        assert set(re.findall(r"--([a-z-]+)", succeed(command, "--help"))) > {c.replace("_", "-") for c in CONTROLS}


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", ROOT / "models" / "README.md", *DOCS.glob("*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


@pytest.mark.parametrize(
    ("name", "said"), [("improvise", "snare"), ("generate", "waltz.mid: "), ("accompany", "hits added")]
)
def test_the_examples_play(name, said, tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / f"{name}.py"], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert said in done.stdout, done.stderr
    assert " 0 hits" not in done.stdout, done.stderr


def test_the_tutorials_commands_work_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "demo.mid", tmp_path)
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    for command, edit in re.findall(r"^    metricflux (?!serve)(.*?)$|```toml\n(.*?)```", text, re.M | re.S):
        if command:
            succeed(*command.split())
        else:
            top, first, *others = (tmp_path / "demo.toml").read_text().split("[[section]]\n")
            (tmp_path / "demo.toml").write_text("[[section]]\n".join([top, first, edit + others[0], *others[1:]]))
    before, after = (soundfile.read(tmp_path / name)[0] for name in ("with-drums.wav", "revised.wav"))
    changed = np.flatnonzero(abs(before - after).max(1) > 0.02) / len(before)
    assert 0.09 < changed[0] < changed[-1] < 0.38


def test_the_example_rig_reads():
    assert read_config(ROOT / "examples" / "rig.toml")["players"] == {"melody": {"density": 0.2}}


@pytest.mark.parametrize("page", ["README.md", "docs/research.md"])
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S), {}
    for block in blocks:
        exec(block, names)
    assert blocks


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
def test_make_refuses_an_old_python_and_begins_an_unfinished_environment_again(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 9, 0)")
    make = ["make", "-C", tmp_path, "play", f"PYTHON={sys.executable}"]
    done = subprocess.run(make, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode
    assert "needs Python 3.11 or later" in done.stderr
    assert not (tmp_path / ".venv").exists()
    (tmp_path / ".venv").mkdir()
    assert "venv --clear .venv" in subprocess.run([*make, "--dry-run"], capture_output=True, text=True).stdout


def test_a_helper_process_imports_nothing_from_the_current_folder(tmp_path):
    (tmp_path / "random.py").write_text("raise SystemExit('the wrong random')")
    done = subprocess.run(python_command("import random, metricflux"), cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    sources = (ROOT / "metricflux").rglob("*.py")
    assert [path.name for path in sources if "sys.executable" in path.read_text("utf-8")] == ["processes.py"]
