"""Named, seeded sets of problems, and a runner that scores any method on them."""

from dtomo.suites.catalogue import SUITES
from dtomo.suites.running import run
from dtomo.suites.scores import Score
from dtomo.suites.suite import Suite

__all__ = ["SUITES", "Score", "Suite", "run"]
