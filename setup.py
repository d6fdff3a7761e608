"""The one compiled file. The package works without it, so a missing compiler is no error."""

import platform
import sys

from setuptools import Extension, setup

BRIDGE = Extension(
    "pyomo_gaspower.solvers._blas_bridge",
    ["pyomo_gaspower/solvers/_blas_bridge.c"],
    libraries=["dl"],
    optional=True,
)

setup(ext_modules=[BRIDGE] if (sys.platform, platform.machine()) == ("linux", "x86_64") else [])
