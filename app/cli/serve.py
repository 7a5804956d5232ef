"""`copulamix serve`."""

import contextlib
import ipaddress
import socket
from pathlib import Path
from typing import Annotated

import typer

from app.cli.startup import heed_sigterm, prepare_database, read_settings, refuse, require_posix
from models.loading import loading_for_good


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")
    ] = 8000,
    data_dir: Annotated[
        Path | None, typer.Option(help="The folder of the SQLite database.", show_default="copulamix-data")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=0, help="The number of job processes, when no broker is set.", show_default="one per core"
        ),
    ] = None,
    allow_no_keys: Annotated[
        bool,
        typer.Option("--allow-no-keys", help="Allow an address other than loopback without any API key."),
    ] = False,
    root_path: Annotated[
        str | None,
        typer.Option(help="The path prefix that a proxy serves the API under, such as /copulamix."),
    ] = None,
) -> None:
    """Serve the API and, with no broker set, run its jobs."""
    require_posix("serve")
    heed_sigterm()
    settings = read_settings(
        data_dir=data_dir, workers=workers, allow_no_keys=allow_no_keys or None, root_path=root_path
    )
    listener = _bind(host, port, loopback_only=not (settings.api_keys or settings.allow_no_keys))
    if ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
        # Browsers are then held to the machine's own names, even with --allow-no-keys.
        hosts = (*settings.allowed_hosts, host.lower())
        settings = settings.model_copy(update={"allowed_hosts": hosts})
    with loading_for_good():
        prepare_database(settings)

        from app.cli.http_server import HttpServer
        from app.main import create_app
        from models.logs import configure_logging

        configure_logging(settings)
        server = HttpServer(create_app(settings))
    listener.listen(server.config.backlog)
    shown_host = f"[{host}]" if ":" in host else host
    typer.echo(f"copulamix is at http://{shown_host}:{listener.getsockname()[1]}/docs", err=True)
    with contextlib.suppress(KeyboardInterrupt):
        server.run([listener])


def _bind(host: str, port: int, loopback_only: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if loopback_only and not ipaddress.ip_address(address[0]).is_loopback:
            refuse(
                f"On {address[0]}, anyone who can reach this machine could read and delete your data. "
                "Set COPULAMIX_API_KEYS, or pass --allow-no-keys (COPULAMIX_ALLOW_NO_KEYS=true)."
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        refuse(f"Cannot listen on {host}:{port}: {error}. Choose another --host or --port.")
    return listener
