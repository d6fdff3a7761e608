"""A wheel, and an install from a git URL, each run the main job outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet"]
# The dependencies and the build tools are those of this environment, so no network is needed.
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    shutil.copytree(
        ROOT / "pyomo_gaspower",
        folder / "pyomo_gaspower",
        ignore=shutil.ignore_patterns("__pycache__", "*.so"),
    )
    for name in ("setup.py", "setup.cfg", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source], check=True)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    identity = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=false",
    ]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Snapshot"]):
        subprocess.run(["git", *identity, *command], cwd=source, check=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("requirement", [wheel, git_url])
def test_an_installed_copy_runs_the_main_job(source, tmp_path, requirement):
    # Ipopt is given the path of the compiled factorisation as an option.
    site = tmp_path / "Site of Zoë"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, requirement(source)], check=True)
    shutil.rmtree(source)
    elsewhere = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}, "text": True}
    where = "import pyomo_gaspower; print(pyomo_gaspower.__file__)"
    assert str(site) in subprocess.check_output([sys.executable, "-c", where], **elsewhere)
    command = [sys.executable, site / "bin" / "gaspower", "solve", "belgian-ieee14"]
    printed = subprocess.check_output(command, **elsewhere)
    assert "11,794,09" in printed and "started again" not in printed
    if sys.platform == "linux" and shutil.which("cc"):
        assert "compiled" in subprocess.check_output([*command[:2], "solvers"], **elsewhere)
    assert (site / "pyomo_gaspower" / "py.typed").exists()
    assert (site / "pyomo_gaspower" / "plots" / "page" / "drawing.js").exists()


def test_it_installs_and_solves_a_large_model_without_a_compiler(source, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "false")
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, source], check=True)
    assert not list(site.rglob("*.so"))
    elsewhere = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}, "text": True}
    command = [sys.executable, site / "bin" / "gaspower"]
    assert "MUMPS alone" in subprocess.check_output([*command, "solvers"], **elsewhere)
    fine = ["solve", "belgian-ieee14", "--step-minutes", "10"]
    assert "solved" in subprocess.check_output([*command, *fine], **elsewhere).lower()
