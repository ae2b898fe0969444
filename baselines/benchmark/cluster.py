"""Runs on an existing Dask cluster. Records come back over the network, so no disk is shared."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from baselines.base.extras import require
from baselines.benchmark.execution import Record, failure
from baselines.benchmark.plan import Run
from baselines.benchmark.shipping import pack, unpack_and_execute
from schedtest_gym import InputError

_CONNECT_SECONDS = 10


def run_on_cluster(runs: Sequence[Run], address: str) -> Iterator[tuple[Run, Record]]:
    """Yield each run with its record, as it finishes. Dask repeats a lost worker's runs."""
    require("dask")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, "
            "or leave out --scheduler to run on this machine."
        ) from None
    with client:
        sent = {client.submit(_on_worker, pack(run), pure=False): run for run in runs}
        for future in as_completed(list(sent), loop=client.loop):
            run = sent.pop(future)
            if future.cancelled():
                raise InputError(
                    f"Lost the Dask scheduler at {address}. Finished runs are saved: "
                    "repeat the command to resume."
                )
            try:
                record = future.result()
            except Exception as error:  # it killed its workers, or they could not load it
                record = failure(run, f"The cluster could not carry out the run: {error!r}")
            yield run, record
            future.release()


def _on_worker(packed: bytes) -> Record:
    from distributed import get_worker

    # Dask empties this folder when the worker ends.
    return unpack_and_execute(packed, Path(get_worker().local_directory, "schedtest-solved"))
