"""The package's solvers by name, each as a function of the rank."""

import re
from collections.abc import Callable, Collection

from jaxhankel.solvers.convex.anm import ANM
from jaxhankel.solvers.convex.emac import EMaC
from jaxhankel.solvers.gradient.pgd import PGD
from jaxhankel.solvers.gradient.scaled_gd import ScaledGD
from jaxhankel.solvers.gradient.symmetric_gd import SymmetricGD
from jaxhankel.solvers.gradient.wirtinger import WirtingerGD
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.pursuit import ModePursuit
from jaxhankel.solvers.reweighted.irls import IRLS
from jaxhankel.solvers.sampler import ModeSampler
from jaxhankel.solvers.thresholding.fiht import FIHT
from jaxhankel.solvers.thresholding.iht import IHT
from jaxhankel.solvers.thresholding.power_fiht import PowerFIHT
from jaxhankel.solvers.thresholding.pwgd import PWGD
from jaxhankel.solvers.thresholding.soft_fiht import SoftFIHT
from jaxhankel.solvers.wrappers.anderson import Anderson

BUILT_IN: dict[str, Callable[..., Solver]] = {
    "FIHT": FIHT,
    "PowerFIHT": PowerFIHT,
    "Anderson(PowerFIHT)": lambda rank: Anderson(PowerFIHT(rank)),
    "SoftFIHT": SoftFIHT,
    "IHT": IHT,
    "PWGD": PWGD,
    "PGD": PGD,
    "ScaledGD": ScaledGD,
    "SymmetricGD": SymmetricGD,
    "WirtingerGD": WirtingerGD,
    "IRLS": IRLS,
    "ModePursuit": ModePursuit,
    "ModeSampler": ModeSampler,
    "EMaC": lambda rank: EMaC(),
    "ANM": lambda rank: ANM(),
}


def built_in_names(text: str, offered: Collection[str]) -> list[str]:
    """The names in text such as "fiht,IRLS"."""
    known = {name.lower(): name for name in offered} | {"anderson": "Anderson(PowerFIHT)"}
    given = [word.strip().lower() for word in text.split(",")]
    for word in given:
        if word not in known:
            raise ValueError(f"there is no solver {word!r}; choose from {', '.join(offered)}")
    return list(dict.fromkeys(known[word] for word in given))


def folder_name(solver: str) -> str:
    return "-".join(re.findall(r"\w+", solver.lower()))
