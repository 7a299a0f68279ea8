"""What the commands share that keep a person at a live stream."""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...device import sources
from ...workflows.live.screen import Display

DEFAULT_PAGE = "127.0.0.1:8766"  # beside the dashboard's port


def add_source(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--source", required=required, metavar="URL", help=sources.URLS)


def add_page(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--page",
        default=DEFAULT_PAGE,
        metavar="HOST:PORT",
        help=f"where to serve it (default: {DEFAULT_PAGE})",
    )
    group.add_argument("--no-page", action="store_true", help="start at once, and cue in the terminal")


def chosen_display(args: argparse.Namespace) -> Display:
    return Display(None if args.no_page else args.page)


@contextmanager
def ending_like_ctrl_c() -> Iterator[None]:
    """SIGTERM and a closed terminal then also close the log in order."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if in_main and hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
