"""A Dask scheduler as an executor."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..errors import InputError

log = logging.getLogger(__name__)

CONNECT_S = 10


@contextmanager
def executor_for(executor: Executor | None, cluster: str | None) -> Iterator[Executor | None]:
    """None if neither is given. It leaves the cluster, or the caller's own executor, running."""
    if cluster is None:
        yield executor
        return
    if executor:
        raise InputError("Give only one of `cluster` and `executor`.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask. Install FastTrack with its extra, as `fasttrack[dask]`.") from None
    if not cluster.strip():  # Dask would start a cluster of its own
        raise InputError("--cluster: give a Dask scheduler's address, as tcp://10.0.0.1:8786.")
    try:
        client = Client(cluster, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        problem = f"no Dask scheduler answers at {cluster} ({error})."
        raise InputError(f"--cluster: {problem} Start one with `dask scheduler`, and give its address.") from None
    with client:
        if not client.nthreads():
            log.warning("The scheduler has no worker yet. Start some with `dask worker %s --nthreads 1`.", cluster)
        yield client.get_executor(pure=False)
