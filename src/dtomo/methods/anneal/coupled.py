"""The goal of exact sums where the search has more than one field: for the slices of a slab, or for
several materials."""

from collections.abc import Iterator
from itertools import islice

from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.pyramid import Pyramid, Targets
from dtomo.methods.anneal.schedules import Attempt
from dtomo.methods.anneal.search import Candidate, PyramidGoal


class CoupledGoal(PyramidGoal):
    def set_up(self) -> None:
        first, tracker = self.tasks[0], self.ledger.tracker
        targets = [Targets.of(task.data.values, levels=self.lattice_levels) for task in self.tasks]
        shared = self.prior, self.known, first.threads, tracker
        self.pyramid = Pyramid(lattice_rays(first.data), targets, *shared)

    def attempts(self) -> Iterator[Attempt]:
        usual = schedules.EXACT_TRIES if self.ledger.single else schedules.EXACT_SLAB_TRIES
        most = schedules.tries(usual, self.effort)
        return islice(schedules.attempts(self.pyramid.depth, self.tasks[0]), most)

    def score(self) -> dict[int, Candidate]:
        mixed = self.pyramid.materials > 1
        self.pyramid.run(schedules.SHARPEN_MIXED if mixed else schedules.SHARPEN)
        found = self._take_stock(last=mixed)
        if len(found) < len(self.tasks) and self.pyramid.open:
            self.pyramid.run(schedules.SETTLE if self.ledger.single else schedules.SETTLE_SLAB)
            found |= self._take_stock(last=True)
        return found

    def _take_stock(self, last: bool) -> dict[int, Candidate]:
        """The slices that meet their sums or, at `last`, all."""
        found = {}
        levels = self.lattice_levels
        for index in list(self.pyramid.open):
            full = self.pyramid.slices[index]
            data = self.tasks[index].data
            image = None
            misfit = full.rounded_misfit()
            near = 0 < misfit < schedules.FINISH_MISFIT * len(data.values)
            if last and levels == (1,) and near:
                image = full.finish(lattice_rays(data).native, data.values, *schedules.FINISH)
                misfit = misfit if image is None else 0
            if last or misfit == 0:
                image = full.rounded() if image is None else image
                found[index] = Candidate(image, misfit, misfit, full.probabilities, levels)
                if misfit == 0 and not self.ledger.single:
                    self.pyramid.close(index, image)
        return found
