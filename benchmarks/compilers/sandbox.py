"""A virtual environment for each compiler, and a way to run Python in it with no network.

JAX loads the TPU library wherever it is installed, and the library then looks for a cloud's
metadata service. So it is installed nowhere else, that look-up is off, and there is no network.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# The reading of a listing is tied to a compiler's release, so these are fixed.
_COMPILERS = {
    "tpu": ["jax==0.10.2", "libtpu==0.0.42.*"],
    "gpu": ["jax==0.10.2", "jax-cuda12-plugin==0.10.2", "nvidia-cuda-nvcc-cu12"],
}
TARGETS = tuple(_COMPILERS)
_NO_NETWORK = ["unshare", "--map-root-user", "--net"]
_VARIABLES = {
    "TPU_SKIP_MDS_QUERY": "1",
    "ENABLE_RUNTIME_UPTIME_TELEMETRY": "0",
    # What the metadata service would have been asked.
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
    "ALLOW_MULTIPLE_LIBTPU_LOAD": "1",
    "TPU_LOG_DIR": "disabled",
    "TF_CPP_MIN_LOG_LEVEL": "2",
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "0",
    "JAX_ENABLE_COMPILATION_CACHE": "0",
    "PYTHONPATH": str(ROOT),
}


def start(target: str, folder: Path, arguments: list[str]) -> subprocess.Popen:
    """Python with these arguments, cut off from the network. Its output is piped."""
    if not shutil.which("unshare") or subprocess.run([*_NO_NETWORK, "true"]).returncode:
        sys.exit("the compilers run only with no network, which needs Linux's `unshare --net`")
    command = [*_NO_NETWORK, _python_with(target, folder / target), *arguments]
    return subprocess.Popen(command, env=os.environ | _VARIABLES, stdout=subprocess.PIPE, text=True)


def check_is_cut_off() -> None:
    """Exit unless this process is one that `start` made."""
    look_up_is_off = os.environ.get("TPU_SKIP_MDS_QUERY") == "1"
    if not look_up_is_off or Path("/proc/net/route").read_text().splitlines()[1:]:
        sys.exit("this needs a namespace with no network: run `make accelerators`")


def _python_with(target: str, environment: Path) -> Path:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    packages = [*_COMPILERS[target], *project["dependencies"]]
    python, record = environment / "bin" / "python", environment / "packages.txt"
    if not record.exists() or record.read_text().split("\n") != packages:
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "--no-compile", *packages], check=True
        )
        record.write_text("\n".join(packages))
    return python
