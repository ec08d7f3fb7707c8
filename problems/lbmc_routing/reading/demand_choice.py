"""Which demand distribution the input and the options add up to."""

from typing import Any, Literal, get_args

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.demands import (
    CorrelatedNormalDemands,
    Demands,
    HistoryDemands,
    IndependentDemands,
    NormalDemands,
)
from lbmc_routing.demands.marginals import Atoms
from lbmc_routing.reading.arrays import checked, customer_positions
from lbmc_routing.reading.distributions import customer_marginals, family_of
from lbmc_routing.reading.families import FAMILIES, family_demands
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.site import Options, Site, require_choice

FromHistory = Literal["history", "empirical"]

_DEFAULT_CV = 1 / 3


def choose_demands(site: Site, options: Options, days: Floats | None) -> Demands:
    """The demands; what had to be assumed is added to the site's assumptions."""
    choice = options.distribution
    if choice is None:
        choice = _default(site, options, days)
    if not isinstance(choice, str):
        _refuse(options, "a distribution object", "cv", "correlation", "history")
        if site.mean is not None:
            ignore(f"{site.source}: the means are ignored, as whole distributions are given")
        return IndependentDemands(customer_marginals(choice, site), "given distributions")
    require_choice("distribution", choice, (*FAMILIES, *get_args(FromHistory)))
    if choice != "normal":
        _refuse(options, f"{choice} demands", "correlation")
    if choice in FAMILIES:
        return _from_moments(choice, site, options, days)

    _refuse(options, f"{choice} demands", "cv")
    if days is None:
        raise InputError(f"--distribution {choice} needs --history")
    if site.mean is not None:
        site.assumptions.append("the history replaces the means and standard deviations")
    if choice == "history":
        return HistoryDemands(days)
    marginals = [Atoms.tally(column) for column in days.T[1:]]
    return IndependentDemands(marginals, f"independent, each as in its {len(days)} past days")


def recognised(demands: Demands, site: Site, options: Options) -> Demands:
    """Poisson and normal demands from scipy.stats as those families, which have closed forms."""
    given = options.distribution
    if isinstance(given, str | None) or (found := family_of(given, site)) is None:
        return demands
    family = family_demands(*found, site.labels)
    family.given_as = demands.signature()  # a checkpoint knows its instance by this
    return family


def _default(site: Site, options: Options, days: Floats | None) -> str:
    if days is not None:
        return "history"
    if options.correlation is None and site.distribution not in (None, "fixed"):
        return str(site.distribution)
    if options.cv is not None or options.correlation is not None:
        return "normal"
    if site.distribution is None and site.stddev is not None:
        return "normal"
    if site.distribution is None and site.mean is not None:
        site.assumptions.append("demands are certain (--cv or --distribution makes them random)")
    return "fixed"


def _refuse(options: Options, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"--{name} does not apply to {kind}")


def _from_moments(family: str, site: Site, options: Options, days: Floats | None) -> Demands:
    has_spread = family not in ("fixed", "poisson")
    if not has_spread:
        _refuse(options, f"{family} demands", "cv")
    if days is not None:
        site.mean, site.stddev = days.mean(axis=0), days.std(axis=0, ddof=int(len(days) > 1))
        site.assumptions.append(f"the distributions are fitted to {len(days)} past days")
    if site.mean is None:
        if family != "fixed":
            raise InputError(
                f"{site.source} gives no demands, which {family} demands need: add a mean for "
                "each customer, or --history"
            )
        return NormalDemands(np.zeros(site.size), np.zeros(site.size))

    site.mean[0] = 0.0
    if not has_spread:
        stddev = np.zeros(site.size)
        if days is None and site.stddev is not None and site.stddev.any():
            site.assumptions.append(f"{family} demands do not use the given standard deviations")
    elif options.cv is None and site.stddev is not None:
        stddev = np.concatenate(([0.0], site.stddev[1:]))
    else:
        stddev = site.mean * (_DEFAULT_CV if options.cv is None else options.cv)
        share = "a third (set by --cv)" if options.cv is None else f"{options.cv:g}"
        site.assumptions.append(f"each standard deviation is {share} of its mean")
    if options.correlation is None or not np.any(options.correlation):
        return family_demands(family, site.mean, stddev, site.labels)
    return CorrelatedNormalDemands(site.mean, stddev, _correlation(options.correlation, site))


def _correlation(given: Any, site: Site) -> Floats:
    """The matrix over the customers, from one number for every pair or from a matrix."""
    values, customers = checked(given, "correlation", signed=True), site.size - 1
    if values.ndim == 0:
        least = -1 / max(customers - 1, 1)
        if not least <= values <= 1:
            raise InputError(
                f"a correlation between every two of {customers} customers must be from "
                f"{least:.4g} to 1, not {values:g}"
            )
        site.assumptions.append(f"every two demands have correlation {values:g}")
        return np.where(np.eye(customers, dtype=bool), 1.0, values)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(f"correlation must be a number or a square matrix, not {values.shape}")
    positions = customer_positions(len(values), "correlation", site)
    matrix = values[np.ix_(positions, positions)]
    if not np.allclose(matrix, matrix.T, atol=1e-9) or not np.allclose(matrix.diagonal(), 1):
        raise InputError("correlation must be symmetric, with ones on its diagonal")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -5e-11:
        raise InputError(
            f"correlation is not positive semidefinite: an eigenvalue is {smallest:.3g}"
        )
    return matrix
