"""A cluster on this machine, and probes for its workers. Workers import this, so it stays light."""

import os
from pathlib import Path

import henkit as hk


def local_cluster(workers: int, **options):
    import distributed

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still serves health checks, by default on all interfaces.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
        memory_limit=0,
        silence_logs=50,
        **options,
    )


def log_arrivals(log: Path) -> None:
    """From now on this process appends its id to `log` for each network that it builds."""
    build = getattr(hk.Network._adopt, "original", hk.Network._adopt)

    def logged(network, document):
        with log.open("a") as file:
            print(os.getpid(), file=file)
        build(network, document)

    logged.original = build
    hk.Network._adopt = logged


def arrivals(log: Path) -> list[int]:
    return sorted(map(int, log.read_text().split()))
