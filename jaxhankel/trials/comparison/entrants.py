"""A user's solver, from the text `module:Name`."""

import contextlib
import hashlib
import importlib
import operator
import re
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxhankel.loops.solve import solve
from jaxhankel.trials.comparison.experiments import POINTS, RANK, RANKS
from jaxhankel.trials.lineup import Contestant, given_only_the_rank

_LIBRARIES = tuple(str(Path(path).parent) for path in (jax.__file__, Path(__file__).parents[1]))
_LEAVES_JAX = re.compile(r"\b(pure_callback|io_callback|buffer_callback|ffi_call)\[")


class Entrant(NamedTuple):
    name: str
    solver: Any  # as `sweep` takes it
    digest: str = ""  # of what it computes; the package's own solvers have none


def load_entrant(text: str) -> Entrant:
    """Import a solver, its class or a function of the rank, and see that it can be run."""
    source, _, name = text.rpartition(":")
    if not source or not all(word.isidentifier() for word in name.split(".")):
        raise ValueError(
            f"name a solver as module:Name or file.py:Name, not {text!r}; "
            "the package's own are chosen with --against"
        )
    folder, module = Path.cwd(), source
    if source.endswith(".py"):
        folder, module = Path(source).expanduser().resolve(strict=True).parent, Path(source).stem
    sys.path.insert(0, str(folder))  # as Python does for a script, which may import its neighbours
    with _blaming(f"cannot import {text}"):
        loaded = importlib.import_module(module)
        if source.endswith(".py") and Path(loaded.__file__ or "").parent != folder:
            raise ImportError(f"the name {module} belongs to another module; rename the file")
        (solver,) = given_only_the_rank([operator.attrgetter(name)(loaded)])
    with _blaming(f"cannot run {text}"):
        return Entrant(name, solver, _digest(Contestant(solver, ["rank"], hidden=[])))


def _digest(contestant: Contestant) -> str:
    """Of the traced solve, so that any edit that can change a result starts the trials afresh."""
    for rank in RANKS:
        contestant.at({"rank": rank}).check((POINTS,))
    digest = hashlib.sha256(repr([contestant.description({"rank": r}) for r in RANKS]).encode())
    traced = jax.make_jaxpr(lambda y, mask: solve(contestant.at({"rank": RANK}), y, mask).signal)(
        np.ones(POINTS, complex), np.ones(POINTS, bool)
    )
    digest.update(re.sub(r"0x[0-9a-f]+| at \S+:\d+", "", str(traced)).encode())
    for constant in _constants(traced):
        is_key = jax.dtypes.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
        digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    if _LEAVES_JAX.search(str(traced)):
        for part in _behind_callbacks(contestant.at({"rank": RANK})):
            digest.update(part)
    return digest.hexdigest()[:10]


def _behind_callbacks(solver: Any) -> Iterator[bytes]:
    """What a trace cannot show: the result of a few steps, and the source of the user's modules.

    The first also follows data files and compiled code, and the second branches not taken.
    """
    rng = np.random.default_rng(0)
    y = np.exp(2j * np.pi * np.outer(np.arange(POINTS), rng.random(RANK))).sum(1)
    yield np.asarray(solve(solver, y, rng.random(POINTS) < 0.5, max_iter=3).signal).tobytes()
    modules = [module for name, module in sys.modules.copy().items() if name != "__main__"]
    files = {getattr(module, "__dict__", {}).get("__file__") or "" for module in modules}
    installed = (*_LIBRARIES, sysconfig.get_path("stdlib"), *site.getsitepackages())
    for file in sorted(files):
        if not file.startswith((*installed, site.getusersitepackages())) and Path(file).is_file():
            yield Path(file).read_bytes()


def _constants(traced: Any) -> Iterator[Any]:
    """The arrays that a program closes over, at any depth. Its text leaves their values out."""
    yield from getattr(traced, "consts", ())
    for equation in getattr(traced, "eqns", ()):
        yield from (value.val for value in equation.invars if np.ndim(getattr(value, "val", 0)))
        for inner in jax.tree.leaves(list(equation.params.values())):
            yield from _constants(inner)


@contextlib.contextmanager
def _blaming(what: str) -> Iterator[None]:
    """Turn a fault in the user's code into one line that says where it is."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if not f.filename.startswith((*_LIBRARIES, "<", sys.base_prefix))]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        first_line = str(error).strip().partition("\n")[0]
        raise ValueError(f"{what}: {type(error).__name__}: {first_line}{where}") from error
