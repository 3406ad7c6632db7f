"""The options of the annealed method."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dtomo import _core
from dtomo._checks import real
from dtomo.calibration import Calibration
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal.exact import ExactSearch
from dtomo.methods.anneal.ledger import Ledger
from dtomo.methods.anneal.noisy import NoisySearch
from dtomo.methods.anneal.pairs import check_pairs, meet_two_views
from dtomo.methods.anneal.scan import ScanSearch
from dtomo.methods.anneal.sinogram import check_sinogram
from dtomo.methods.base import Method, Task, Tracker
from dtomo.result import StopReason


@dataclass(frozen=True, kw_only=True)
class Anneal(Method):
    """The annealed relaxation, which `auto` picks for most data.

    Each pixel has a probability, drawn towards its neighbours' by a blur that shrinks and held to
    the sums by a multiplier on each line. It needs no tuning.

    Parameters
    ----------
    effort : float
        Scales how many other schedules are tried when the first does not meet the sums. It costs
        nothing on an image that is solved anyway.
    prior_strength : float
        The log-odds that `priors` add to a pixel that they all set, and take from one that none do.

    Examples
    --------
    >>> image = dtomo.phantoms.ellipses((256, 256), 15, 20, 40, rng=0)
    >>> data = dtomo.project(image, dtomo.Lattice(image.shape, 4))
    >>> dtomo.reconstruct(data, dtomo.methods.Anneal(effort=4)).exact
    True
    """

    name: ClassVar[str] = "anneal"
    _takes_priors: ClassVar[bool] = True
    _takes_beams: ClassVar[bool] = True

    effort: float = 1.0
    prior_strength: float = 1.0

    def __post_init__(self) -> None:
        real(self.effort, "effort")
        real(self.prior_strength, "prior_strength")

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        prior = None
        if task.priors is not None:
            prior = (min(self.prior_strength, 1e3) * (2 * task.priors - 1)).astype(np.float32)
        if isinstance(task.data.geometry, Beam):
            check_sinogram(
                np.array(task.data.values, np.float64), task.calibration or Calibration()
            )
        ledger = Ledger(task.data, tracker)
        search = _search_for(task)(task, prior, tracker, ledger)
        try:
            reason = search.run(min(self.effort, 1e12))
        except _core.TimeUp:
            reason = ledger.record_unfinished(search.pyramid)
        except KeyboardInterrupt:
            ledger.record_unfinished(search.pyramid)
            raise
        del search  # what follows needs its memory
        tracker.confidence = ledger.confidence()
        if reason != "stalled" or task.noise is not None:
            return reason
        try:
            (meet_two_views if len(task.data.values) == 2 else check_pairs)(task.data, tracker)
        except _core.TimeUp:
            return "time_limit"
        return "exact" if tracker.best_residual == 0 else "stalled"


def _search_for(task: Task) -> type[ScanSearch | ExactSearch | NoisySearch]:
    if isinstance(task.data.geometry, Beam):
        return ScanSearch
    return ExactSearch if task.noise is None else NoisySearch
