"""The one compiled library. The package works without it, so a missing compiler is no error."""

import sys

from setuptools import Extension, setup

FACTORISATION = Extension(
    "pyomo_gaspower.solvers.ldl._compiled",
    ["pyomo_gaspower/solvers/ldl/_kernels.c", "pyomo_gaspower/solvers/ldl/_ma27.c"],
    extra_compile_args=["-O3", "-pthread"],
    extra_link_args=["-pthread"],
    optional=True,
)

setup(ext_modules=[FACTORISATION] if sys.platform == "linux" else [])
