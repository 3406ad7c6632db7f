"""dtomo config"""

import os
import shlex
from pathlib import Path
from typing import Annotated

from dtomo import _core
from dtomo.cli.commands import Option
from dtomo.errors import InputError

_LIBRARIES = "libdtomo.so", "libdtomo.dylib", "libdtomo.dll"


def config(
    library: Annotated[bool, Option(help="The path of the shared library.")] = False,
    cflags: Annotated[bool, Option(help="The compiler's flags.")] = False,
    libs: Annotated[bool, Option(help="The linker's flags.")] = False,
    cmake_dir: Annotated[bool, Option(help="The folder to give CMake as dtomo_DIR.")] = False,
    pkgconfig_dir: Annotated[bool, Option(help="The folder for PKG_CONFIG_PATH.")] = False,
) -> None:
    """Print where the C library is, for a build.

    As in: cc main.c $(dtomo config --cflags --libs)
    """
    # Beside the native module, for an editable install has the Python files elsewhere.
    package = Path(_core.__file__).resolve().parent
    folder = package / "lib"
    found = next((folder / name for name in _LIBRARIES if (folder / name).exists()), None)
    if found is None:
        raise InputError(f"This installation of dtomo has no C library in {folder}.")
    search_path = [f"-Wl,-rpath,{folder}"] if os.name == "posix" else []
    flags = [f"-I{package / 'include'}"] if cflags else []
    flags += [f"-L{folder}", *search_path, "-ldtomo"] if libs else []
    paths = {found: library, folder / "cmake/dtomo": cmake_dir, folder / "pkgconfig": pkgconfig_dir}
    lines = [shlex.join(flags)] if flags else []
    lines += [str(path) for path, wanted in paths.items() if wanted]
    if not lines:
        raise InputError("Give --library, --cflags, --libs, --cmake-dir or --pkgconfig-dir.")
    print(*lines, sep="\n")
