"""The `jaxhankel` command: its subcommands, its JAX settings and its exit status.

Each subcommand imports JAX and the other large libraries in its body, so `--help` is quick.
"""

import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxhankel.cli import cache
from jaxhankel.cli.compare import compare
from jaxhankel.cli.demo import demo
from jaxhankel.cli.reconstruct import reconstruct
from jaxhankel.cli.schedule import schedule, score
from jaxhankel.cli.train import train
from jaxhankel.cli.trials import trials

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

for command in (demo, reconstruct, schedule, score, trials, compare, train):
    app.command()(command)


@app.callback()
def configure_jax(
    context: typer.Context,
    no_cache: Annotated[
        bool, typer.Option("--no-cache", help="Neither keep nor reuse compiled code.")
    ] = False,
) -> None:
    """Rebuild sums of damped sinusoids from few samples by low-rank Hankel completion."""
    settings: dict[str, object] = {"jax_enable_x64": True}
    turned_off = os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in ("0", "false")
    if no_cache or turned_off:
        settings["jax_enable_compilation_cache"] = False
    elif "JAX_COMPILATION_CACHE_DIR" not in os.environ and (folder := cache.writable_cache()):
        settings["jax_compilation_cache_dir"] = str(folder)
        settings["jax_persistent_cache_min_compile_time_secs"] = 0
        context.call_on_close(lambda: cache.trim(folder))
    for name, value in settings.items():
        if name.upper() in os.environ:
            continue  # The user's own choice stands.
        if "jax" in sys.modules:
            sys.modules["jax"].config.update(name, value)
        else:
            os.environ[name.upper()] = str(value)  # JAX reads these when it is imported.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Bad input gets one line on standard error."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        return app(list(arguments) or ["--help"], prog_name="jaxhankel", standalone_mode=False) or 0
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, ImportError, MemoryError) as error:
        return _fail(str(error) or type(error).__name__)
    except Exception as error:
        # The class of a usage error differs between versions of typer; this method does not.
        if hasattr(error, "format_message"):
            return _fail(error.format_message(), status=2)
        raise


def _fail(message: str, status: int = 1) -> int:
    print("error:", " ".join(message.split("\n")), file=sys.stderr)
    return status
