"""What the caller has said about a scan."""

from dataclasses import dataclass, field, replace

from dtomo._support.checks import Seed
from dtomo._support.materials import Materials
from dtomo._support.network import Network
from dtomo.calibration import Calibration
from dtomo.methods.anneal.method import Anneal, given_strength
from dtomo.methods.base import Task
from dtomo.noise import Noise
from dtomo.pipeline.parameters import IN_USE, Parameters
from dtomo.prior import network_of


@dataclass(frozen=True)
class Wishes:
    calibration: Calibration = field(default_factory=Calibration)
    materials: Materials = None
    noise: Noise | None = None
    effort: float = 1
    prior_strength: float | None = None  # if it is not given, views left out choose
    network: Network | None = None  # of a learnt prior
    bin: float | None = None
    seed: Seed = 0
    parameters: Parameters = field(default_factory=Parameters)

    def for_solid(self) -> "Wishes":
        grey = replace(self.parameters.grey, coarse_side=self.parameters.grey.solid_side)
        return replace(self, parameters=replace(self.parameters, grey=grey))


def wishes_of(method: object, task: Task) -> Wishes:
    options = method if isinstance(method, Anneal) else Anneal()
    return Wishes(
        calibration=task.calibration or Calibration(),
        materials=task.materials,
        noise=task.noise if isinstance(task.noise, Noise) else None,
        effort=options.effort,
        prior_strength=given_strength(options),
        network=None if task.learnt is None else network_of(task.learnt),
        bin=options.bin,
        seed=task.seed,
        parameters=IN_USE.get(),
    )
