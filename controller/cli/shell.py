"""How both commands behave in a terminal: errors, notes, results, progress and signals."""

import atexit
import json
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated, Any

import typer
from rich.console import Console
from threadpoolctl import threadpool_limits

from controller.cli.groups import with_groups_spread
from controller.errors import InputError

errors = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


def new_app(summary: str, *commands: Callable[..., None]) -> typer.Typer:
    app = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def options(
        _: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Show the version.")
        ] = False,
    ) -> None:
        pass

    for command in commands:
        app.command()(with_groups_spread(command))
    return app


def run(app: typer.Typer) -> None:
    # The matrices are small: more BLAS threads would only contend with the service's own.
    threadpool_limits(1)
    try:
        app()
    except InputError as error:
        errors.print(f"Error: {error}")
        sys.exit(2)


def report(result: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(result, allow_nan=False))
        return
    width = max(map(len, result))
    for key, value in result.items():
        text = f"{value:.4g}" if isinstance(value, float) else "-" if value is None else value
        print(f"{key.replace('_', ' '):<{width}}  {text}")


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        errors.print(f"Note: {note}")


@contextmanager
def progress(task: str) -> Iterator[Callable[[str], None]]:
    """A spinner on standard error, if that is a terminal. Yields a way to name the stage."""
    with errors.status(task) as status:
        yield lambda stage: status.update(f"{task}: {stage}")


def stop_on_signal() -> threading.Event:
    """An event that SIGINT or SIGTERM sets."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def hang_ups() -> queue.SimpleQueue[None]:
    """Gets an entry for each SIGHUP. An event would deadlock if one came in another's handler."""
    heard: queue.SimpleQueue[None] = queue.SimpleQueue()
    signal.signal(signal.SIGHUP, lambda *_: heard.put(None))
    # On its way out Python drops its handlers, and a late SIGHUP would make a clean stop a kill.
    atexit.register(signal.signal, signal.SIGHUP, signal.SIG_IGN)
    return heard


def _show_version(asked: bool) -> None:
    if asked:
        print(f"motewatch {version('motewatch')}")
        raise typer.Exit
