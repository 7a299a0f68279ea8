"""Plug-ins as pip leaves them, written straight into a folder on the path."""

import importlib
import os
import textwrap
import time
import uuid


def install(folder, kind, name, code, package="lab-kit"):
    """Offer `main` in `code` under a name, from version 2.0 of `package`. Returns the module's name."""
    module = f"plugin_{uuid.uuid4().hex}"
    (folder / f"{module}.py").write_text(textwrap.dedent(code))
    info = folder / f"{package.replace('-', '_')}-2.0.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 2.0\n")
    with (info / "entry_points.txt").open("a") as file:
        file.write(f"[cortedge.{kind}s]\n{name} = {module}:main\n")
    importlib.invalidate_caches()
    os.utime(
        folder, ns=(time.time_ns(),) * 2
    )  # importlib.metadata keeps a folder's listing until this changes
    return module
