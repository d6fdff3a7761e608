"""The choice of a BLAS, with a stand-in for MKL. It is made once, so each test has a process."""

import os
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="MKL is offered on Linux only")

STAND_IN = """
#include <unistd.h>
static int layer;
int MKL_Set_Threading_Layer(int wanted) { return layer = wanted; }
void dgemm_(void) { _exit(40 + layer); }
"""
SOLVE = "import pyomo_gaspower as gp; assert gp.solve('belgian-ieee14').status == 'solved'"
ASK = "import pyomo_gaspower, pyomo.opt as opt; opt.SolverFactory('gaspower.ipopt').available()"
SHOW = "from pyomo_gaspower.cli.main import main; main(['solvers'])"


@pytest.fixture
def library(tmp_path):
    """Where the library of an installed ``mkl`` is."""
    (info := tmp_path / "mkl-9.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mkl\nVersion: 9.0\n")
    (info / "RECORD").write_text("libmkl_rt.so.9,,\n")
    return tmp_path / "libmkl_rt.so.9"


def run(library, code, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    paths = os.pathsep.join([str(library.parent), *sys.path])
    environment |= {"PYTHONPATH": paths, "COLUMNS": "500", **variables}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_factorisations_use_an_installed_mkl(library):
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-o", library, "-"], input=STAND_IN, text=True, check=True
    )
    assert run(library, f"{ASK}; {SOLVE}").returncode == 41
    assert run(library, SOLVE, MKL_NUM_THREADS="2").returncode == 40
    assert "MKL 9.0" in run(library, SHOW).stdout
    too_late = run(library, f"import casadi; casadi.has_nlpsol('ipopt'); {SOLVE}; {SHOW}")
    assert "loaded before MKL" in too_late.stdout


def test_a_broken_mkl_is_named_and_not_used(library):
    library.write_text("not a library")
    assert "MKL cannot be used" in run(library, f"{SOLVE}; {SHOW}").stdout
