"""Start a private Ray or join a cluster, run Tune on it quietly, and leave nothing behind."""

import hashlib
import io
import ipaddress
import logging
import os
import secrets
import shutil
import socket
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from ...errors import InputError

MAX_DEFAULT_JOBS = 8  # on this machine, where each job holds a PyTorch of its own
_CONNECT_S = 5.0
_LONGEST_TEMP = 14  # Ray's sockets lie some 90 characters deeper, and a socket's path holds 103
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_PRINT_ALL_TRIAL_ERRORS": "0",
}
# Despite its name, on every system this makes Ray bind to loopback and not look for a route outwards.
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_PRIVATE = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}  # against other local users


@dataclass(frozen=True)
class Cluster:
    jobs: int  # trials at a time
    storage: Path

    def run(self, trainable: Any, tuning: Any, space: Any = None, **run_config: Any) -> Any:
        """Tune's results for `trainable` under the `TuneConfig` given."""
        from ray import tune

        config = tune.RunConfig(name="search", storage_path=str(self.storage), verbose=0, **run_config)
        with redirect_stdout(io.StringIO()):  # a banner, printed at any verbosity
            return tune.Tuner(trainable, param_space=space, tune_config=tuning, run_config=config).fit()


def without_api_server() -> AbstractContextManager[object]:
    """A head node started in this block has no API server.

    Even with the dashboard and usage statistics off, that process asks the metadata addresses of three
    clouds where it is running. Tune does not need it, and Ray has no switch for it.
    """
    return patch("ray._private.node.Node.start_api_server")


def _is_local(address: str) -> bool:
    """Whether the head is on loopback. Ray itself would wait minutes for one that is not there."""
    try:
        parts = urlsplit(f"//{address}")
        if not parts.hostname or not parts.port or parts.netloc != address:
            raise ValueError(address)
        with socket.create_connection((parts.hostname, parts.port), _CONNECT_S) as link:
            return ipaddress.ip_address(link.getpeername()[0]).is_loopback
    except ValueError:
        raise InputError(f"--address is {address!r}. Give the head's HOST:PORT.") from None
    except OSError as error:
        raise InputError(f"nothing answers at {address}: {error}. Start the cluster first.") from error


@contextmanager
def _scratch(out: Path) -> Iterator[Path]:
    """Named after `out`, so that a search can clear away what its killed forerunner left."""
    root = Path(tempfile.gettempdir())
    if len(str(root)) > _LONGEST_TEMP and os.access("/tmp", os.W_OK):
        root = Path("/tmp")
    prefix = f"tune-{hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:10]}-"
    for stale in root.glob(f"{prefix}*"):
        shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=root, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def ray_cluster(out: Path, address: str | None, jobs: int | None) -> Iterator[Cluster]:
    """Hold the journal of `out` while in here. Import Ray no earlier, as it reads its environment once."""
    network: dict[str, str] = {}
    if address is None:
        network = LOOPBACK | _PRIVATE
    elif _is_local(address):
        network = LOOPBACK
    with patch.dict(os.environ, _QUIET | network), _scratch(out) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="ray")
        import ray

        try:
            yield Cluster(_start(scratch, jobs) if address is None else _join(address, jobs), scratch)
        finally:
            ray.shutdown(wait_for_processes=True)


def _start(scratch: Path, jobs: int | None) -> int:
    import ray

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = jobs or min(cores, MAX_DEFAULT_JOBS)
    with without_api_server():
        ray.init(
            "local",
            num_cpus=jobs,
            num_gpus=0,
            resources={"TPU": 0},  # to describe one, Ray would ask a metadata address too
            include_dashboard=False,
            logging_level=logging.CRITICAL,
            log_to_driver=False,
            _temp_dir=str(scratch),
        )
    return jobs


def _join(address: str, jobs: int | None) -> int:
    import ray

    try:
        ray.init(address, logging_level=logging.CRITICAL, log_to_driver=False)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(
            f"cannot join the cluster at {address}: {error}. Run this on one of its nodes, with the same "
            "Ray and Python."
        ) from error
    if not (jobs := jobs or int(ray.cluster_resources().get("CPU", 0))):
        raise InputError(
            f"the cluster at {address} has no CPU. Add a worker, or give --jobs to wait for one."
        )
    return jobs
