import signal
import sys
from typing import Annotated

import typer

from app.cli.opening import opened_installation, read_settings


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Load a simulated network, once.")] = False,
    no_worker: Annotated[bool, typer.Option("--no-worker", help="Leave jobs to 'serotrend worker'.")] = False,
) -> None:
    _prepare_process()
    from app.server.running import run_server

    run_server(read_settings(), host=host, port=port, demo=demo, with_worker=not no_worker)


def worker(
    until_input_ends: Annotated[bool, typer.Option("--until-input-ends", hidden=True)] = False,
) -> None:
    _prepare_process()
    from app.jobs.child import stop_when_input_ends
    from app.jobs.worker import run_worker

    if until_input_ends:
        stop_when_input_ends()
    with opened_installation() as installation:
        run_worker(installation)


def _prepare_process() -> None:
    # Leaving by an exception lets everything that was started be stopped.
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:
            signal.signal(stop, _leave)


def _leave(*_: object) -> None:
    # Ctrl-C under make arrives twice, and the second must not cut the clean-up short.
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda *_: None)
    sys.exit(0)
