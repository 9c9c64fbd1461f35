"""NMR experiments: read them, complete them, try schedules on them and write them.

Reading and writing data needs nmrglue, the extra `nmr`.
"""

from jaxhankel.nmr.completion.complete import complete
from jaxhankel.nmr.experiment import Axis, Experiment
from jaxhankel.nmr.files.formats import read, write
from jaxhankel.nmr.files.nuslist import read_nuslist, write_nuslist
from jaxhankel.nmr.score import Score, score
from jaxhankel.nmr.spectrum import spectrum

__all__ = [
    "Axis",
    "Experiment",
    "Score",
    "complete",
    "read",
    "read_nuslist",
    "score",
    "spectrum",
    "write",
    "write_nuslist",
]
