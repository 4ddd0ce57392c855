"""Compiles the core, and puts the top-level data folders into the wheel."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_py import build_py

SHIPPED_FOLDERS = ("config", "dbc", "systemd")
# No fused multiply-add: a black box from an ARM board must replay exactly on a PC.
COMPILER_FLAGS = ["-ffp-contract=off", "-fno-math-errno"]


class BuildWithShippedFolders(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            for folder in SHIPPED_FOLDERS:
                self.copy_tree(folder, str(Path(self.build_lib, "bmsd", "_shipped", folder)))


setup(
    packages=find_packages(include=["bmsd*"]),
    package_data={"bmsd": ["py.typed", "core/*.pyi", "tools/**/static/**", "tools/**/*.html"]},
    include_package_data=False,
    cmdclass={"build_py": BuildWithShippedFolders},
    ext_modules=cythonize(
        [Extension("bmsd.core.*", ["bmsd/core/*.pyx"], extra_compile_args=COMPILER_FLAGS)],
        build_dir="build/cython",
        language_level=3,
    ),
)
