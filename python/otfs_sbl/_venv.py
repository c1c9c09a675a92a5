"""GRC runs a flowgraph under the system's Python, and the user's own packages are in a venv."""

import os
import site
import sys
from pathlib import Path


def join_own_venv() -> None:
    """If this package lies in a venv that Python does not run in, makes all of that importable."""
    packages = Path(__file__).parent.resolve().parents[1]  # VENV/lib/python3.N/site-packages
    venv = packages.parent.parent.parent
    if not os.path.isfile(venv / "pyvenv.cfg") or venv == Path(sys.prefix).resolve():
        return
    if packages.parent.name != "python{}.{}".format(*sys.version_info):
        return
    before = list(sys.path)
    site.addsitedir(str(packages))  # which also follows `pip install -e`
    # In front of the system's packages, as inside the venv. But GNU Radio works only with the
    # system's NumPy, so a venv with a NumPy of its own stays behind them. Nor may it hide the
    # packages of another venv that Python runs in.
    if sys.prefix == sys.base_prefix and not (packages / "numpy").exists():
        systems = {*site.getsitepackages(), site.getusersitepackages()}
        first = next((at for at, entry in enumerate(before) if entry in systems), len(before))
        added = [entry for entry in sys.path if entry not in before]
        sys.path[:] = before[:first] + added + before[first:]
