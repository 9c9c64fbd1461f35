"""NMR experiments: read them, complete them, try schedules on them and write them.

Reading and writing data needs nmrglue, the extra `nmr`.
"""

from jaxhankel.io.nmr.formats import read, write
from jaxhankel.io.nmr.nuslist import read_nuslist, write_nuslist
from jaxhankel.reconstruction.nmr import complete
from jaxhankel.reconstruction.nmr_experiment import Axis, Experiment
from jaxhankel.reconstruction.nmr_score import Score, score
from jaxhankel.reconstruction.nmr_spectrum import spectrum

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
