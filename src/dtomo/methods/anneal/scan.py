"""The goal of labels, levels and a scanner's calibration that together explain a sinogram."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.known import held
from dtomo._support.materials import Labels, as_probabilities, likeliest, mixed
from dtomo.calibration import IDEAL, Calibration, numbers
from dtomo.grey.levels import first_levels, near_edges, rescaled, segmented, softened
from dtomo.grey.variation import Grey, grey_image
from dtomo.methods.anneal import scan_schedules as schedules
from dtomo.methods.anneal.calibrator import Calibrator
from dtomo.methods.anneal.pyramid import Field, Pyramid, Refit, Targets
from dtomo.methods.anneal.roughness import BOUNDARY_COST, agree, boundary_length, evened
from dtomo.methods.anneal.schedules import NOISY_TRIES, Attempt, tries
from dtomo.methods.anneal.search import Candidate, Goal
from dtomo.noise import Noise, deviations
from dtomo.scans.calibrating import first_calibration, mean_attenuation
from dtomo.scans.model import Model
from dtomo.scans.scan import Scan
from dtomo.scans.scatter import explains, is_clean, noise_of_scan

_LEAST_MISFIT = 1e-4  # of the greatest reading: below it, a better fit earns an image nothing
ROUNDING = Attempt([])  # it takes no steps of the relaxation


class ScanGoal(Goal):
    """For a known count of materials. The slices of a slab come with their levels and noise."""

    model: Model
    agreed = False  # the last attempt came to much the same as the best before it

    def set_up(self) -> None:
        task, self.all = self.tasks[0], [task.scan for task in self.tasks if task.scan]
        self.given, self.order = task.calibration or Calibration(), self.all[0].spread_views()
        self.levels = levels = task.materials if isinstance(task.materials, tuple) else ()
        self.given = replace(self.given, attenuation=levels[-1]) if levels else self.given
        self.use(self.order[: schedules.SEARCH_VIEWS])
        support = None if task.known is None or len(self.all) > 1 else task.known != 0
        self.guess = first_calibration(self.scan, self.given, support=support)
        if (
            self.scan.cut
            and self.given.offset is None
            and self.scan.air.cut.mean() > schedules.NO_AIR
        ):
            self.given = replace(self.given, offset=self.guess.offset)
        shares = tuple(each / levels[-1] for each in levels) or (1.0,)
        noise, pixel = task.noise, self.scan.pixel(self.guess) * min(np.diff([0, *shares]))
        self.noise = noise if isinstance(noise, Noise) else noise_of_scan(self.scan, pixel)
        if is_clean(self.scan, self.noise, pixel):
            self.use(self.order[: schedules.CLEAN_VIEWS])
            # Where little air is seen, the object's detail has passed for noise so far.
            self.guess = first_calibration(self.scan, self.given, self.noise.absolute, support)
        values, self.mean = self.scan.values, mean_attenuation(self.scan, self.guess, self.noise)
        loud = deviations(self.noise, values).mean() > schedules.STRONG_NOISE * np.ptp(values)
        self.strong = bool(loud and self.mean)
        if self.strong and self.given.attenuation is None:
            self.guess = replace(self.guess, attenuation=schedules.STRONG_FACTOR * self.mean)
        if self.scan.cut and self.given.attenuation is None:  # there is no hull to go by
            with suppress(_core.TimeUp):
                [level] = first_levels(self.grey(self.scan, self.guess), 1)
                self.guess = replace(self.guess, attenuation=level * numbers(self.guess)[0])
        self.start_from(Model(self.guess, shares))

    def attempts(self) -> Iterator[Attempt]:
        yield from self.planned(0, tries(NOISY_TRIES, self.effort) if self.ledger.single else 1)
        yield from self.with_all_views()
        yield ROUNDING

    def planned(self, begin: int, end: int) -> Iterator[Attempt]:
        attempts = islice(self.plan.attempts(self.tasks[0]), begin, end)
        for done, attempt in enumerate(attempts, begin):
            enough = self.converged and done > (self.plan.views <= schedules.FEW_VIEWS)
            # With noise, what two attempts agree on is as good as it will get.
            if enough or (done > 1 and self.agreed and not self.plan.clean):
                return
            yield attempt

    def with_all_views(self) -> Iterator[Attempt]:
        if len(self.order) > self.plan.views:
            self.use(self.order)
            self.start_from(self.best_model)
            yield self.plan.again()

    def aim(self, attempt: Attempt) -> None:
        self._attempt, models = attempt, {"best": self.best_model, "ideal": Model(IDEAL)}
        if attempt is ROUNDING:
            return
        self._aim(models.get(attempt.calibration, self.first))
        if attempt.seeded:
            for index, start in enumerate(self.seeds()):
                self.pyramid.assign(index, start)
        for index, best in () if attempt.fresh else self.ledger.best.items():
            self.pyramid.assign(index, as_probabilities(best.labels, len(self.model.shares)))

    def seeds(self) -> Iterator[Field]:
        levels = np.divide(self.model.levels, numbers(self.guess)[0])
        if self.levels and self.given.hardening is None:
            levels = rescaled(self.greys[0], levels)
        return (as_probabilities(segmented(grey, levels), len(levels)) for grey in self.greys)

    def refit(self, level: int) -> Refit | None:
        scan, given, now, single = (
            self.scan,
            self.given,
            self.model.calibration,
            self.plan.materials == 1,
        )
        if self.strong and single:
            given = replace(now, offset=given.offset)
        if level > 0:  # only sharp edges tell the offset from a thin skin of material
            given = replace(given, offset=now.offset)
        complete = None not in astuple(given) and (single or self.levels)
        if complete or self._attempt.calibration == "ideal":
            return None
        for _ in range(level):
            scan = scan.halved
        # Whole pixels cannot fit to within less than half of one.
        noise = Noise(min(self.noise.absolute + self.pixel / 2, 2**32), self.noise.relative)
        known, holds = (given, bool(self.levels)), self._attempt.calibration == "held"
        relaxation, threads = self.pyramid.slices[0], self.tasks[0].threads
        calibrator = Calibrator(scan, relaxation, self.model, known, noise, self._aim, threads)
        return lambda left: None if holds and left > schedules.HELD_UNTIL else calibrator(left)

    def score(self) -> dict[int, Candidate]:
        if self._attempt is not ROUNDING:
            return self.found()
        self.model = self.best_model
        rounded = {index: self._rounded_off(index) for index in self.ledger.wanted}
        return {index: each for index, each in rounded.items() if each is not None}

    def found(self) -> dict[int, Candidate]:
        """What the relaxation has come to."""
        fields, plan = [each.probabilities() for each in self.pyramid.slices], self.plan
        ripples = not plan.clean and plan.views <= schedules.SEARCH_VIEWS and plan.materials == 1
        if ripples and self.ledger.single and not plan.solid:  # or the neighbours even them out
            self.pyramid.run(plan.stiff())
            fields = [evened(fields[0], self.pyramid.slices[0].probabilities(), radius=5)]
        found = {i: self.candidate(i, likeliest(field), field) for i, field in enumerate(fields)}
        if plan.solid:  # voxels that an edge cuts make it ragged, though they fit better so
            for field in fields[0]:
                field[:] = softened(field, 1)
            found[0] = replace(found[0], labels=held(likeliest(fields[0]), self.known[0]))
        best = self.ledger.best.get(0)
        self.agreed = best is not None and agree(found[0].labels, best.labels)
        self.converged = (best if best and best.rank < found[0].rank else found[0]).explains
        return found

    def candidate(self, index: int, labels: Labels, probabilities: Field) -> Candidate:
        scan, model, labels = self.all[index], self.model, held(labels, self.known[index])
        paths = model.paths(scan, labels, self.tasks[0].threads)
        if self.given == Calibration() and not (np.abs(paths - scan.readings) > 0).any():
            model = Model(IDEAL)
        misfits = np.abs(model.misfits(scan, paths))
        spread = scan.mean(misfits**2)
        # The negative log of its probability, with the level of noise left open.
        floor = (_LEAST_MISFIT * np.abs(scan.values).max()) ** 2 + 1e-300
        energy = scan.values.size * math.log(spread + floor) / 2
        energy += BOUNDARY_COST * boundary_length(labels)
        # Where the model errs, the misfits are not independent, and a material must gain more.
        excess = spread / (np.mean(deviations(self.noise, scan.values) ** 2) + floor)
        cost = min(
            schedules.MATERIAL_COST * max(excess, 1),
            schedules.MOST_MATERIAL_COST * scan.values.size,
        )
        energy += cost * (len(model.shares) - 1)
        explained, missed = (
            explains(scan, spread, self.noise, self.pixel),
            float(np.nansum(misfits)),
        )
        findings = {"calibration": model.calibration, "levels": model.levels, "noise": self.noise}
        return Candidate(
            labels, missed, energy, lambda: probabilities, findings, explains=explained
        )

    def excess(self, index: int) -> float:
        """The best labels' misfit, over the noise and what any model of a scanner errs by."""
        values = self.all[index].values
        least = schedules.MODEL_ERROR * np.ptp(values)
        expected = math.hypot(deviations(self.noise, values).mean(), least, 1e-300)
        return self.ledger.best[index].residual / values.size * math.sqrt(math.pi / 2) / expected

    def best_grey(self, index: int) -> Grey:
        return np.asarray(mixed(self.ledger.best[index].labels, self.best_model.shares), np.float32)

    def _rounded_off(self, index: int) -> Candidate | None:
        """Real matter is uneven, and labels make up for that with their boundaries. So the worse
        they fit, the less they bind the grey image, which then has the last word."""
        excess, single = self.excess(index), self.ledger.single
        shares, calibration = np.array(self.model.shares), self.model.calibration
        # The grey image knows nothing of priors, nor of the slices beside.
        stand = excess < schedules.EDGE_COSTS[0][not single] and not (self.strong and single)
        stand |= self.prior is not None
        if stand and not single:
            return None
        options: dict[str, Any] = {"smoothness": schedules.SMOOTHNESS[self.plan.solid]}
        if excess <= schedules.UNEVEN and not self.strong:
            saving = schedules.OTHER_COSTS - np.interp(excess, *schedules.EDGE_COSTS)
            edges = near_edges(self.ledger.best[index].labels)
            costs = schedules.OTHER_COSTS - np.float32(saving) * edges
            options |= {"start": self.best_grey(index), "costs": costs, "upper": schedules.HEADROOM}
        grey = self.grey(self.all[index], calibration, known=self.known[index], **options)
        self.ledger.tracker.note(grey=grey * np.float32(numbers(calibration)[0]))
        if stand:
            return None
        self.ledger.tracker.note(details={"uneven": excess > schedules.UNEVEN})
        self.converged &= excess <= schedules.UNEVEN
        labels = segmented(softened(grey, float(np.interp(excess, *schedules.SOFTENING))), shares)
        labels = labels if len(shares) > 1 else labels > 0
        found = self.candidate(index, labels, as_probabilities(labels, len(shares)))
        return replace(found, rank=-math.inf)

    def unfinished(self) -> dict[int, Candidate]:
        probabilities = self.pyramid.enter(0)[0].probabilities()
        return {0: self.candidate(0, likeliest(probabilities), probabilities)}

    @cached_property
    def greys(self) -> list[Grey]:
        """In units of the first guess at the attenuation."""
        finest = self.plan.seeded_level() * self.plan.solid
        pairs = zip(self.scans, self.known, strict=True)
        return [self.grey(scan, self.guess, known=known, finest=finest) for scan, known in pairs]

    def grey(self, scan: Scan, calibration: Calibration, **options: Any) -> Grey:
        threads, clock = self.tasks[0].threads, self.ledger.tracker.clock
        return grey_image(scan, calibration, self.noise, threads, clock, **options)

    @property
    def best_model(self) -> Model:
        if (best := self.ledger.best.get(0)) is None:
            return self.first
        levels = best.findings["levels"]
        return Model(best.findings["calibration"], tuple(each / max(levels) for each in levels))

    @property
    def pixel(self) -> float:
        return self.scan.pixel(self.model.calibration)

    def use(self, views: list[int]) -> None:
        self.scans = [scan.select(views) for scan in self.all]
        # The fullest speaks for all.
        self.scan = max(self.scans, key=lambda scan: scan.values.max(initial=-np.inf))

    def start_from(self, model: Model) -> None:
        """Builds the pyramid and the plan for these materials."""
        self.first = self.model = model
        rays, threads, tracker = self.scan.rays, self.tasks[0].threads, self.ledger.tracker
        floors, solid = schedules.LEAST_DEVIATIONS, len(rays.shape) == 3
        # A single volume is small and only there to calibrate: its voxels are not its detail.
        clean = is_clean(self.scan, self.noise, self.pixel) and not (solid and self.ledger.single)
        self.pyramid = Pyramid(
            rays, self._targets(), self.prior, self.known, threads, tracker, floors
        )
        views, short = len(rays.angles), rays.widest_gap > schedules.SHORT_ARC_GAP
        self.plan = schedules.Plan(
            rays.shape[:2], self.pyramid.depth, views, clean, len(model.shares), short, solid
        )

    def _aim(self, model: Model) -> None:
        self.model = model
        self.pyramid.aim(self._targets())

    def _targets(self) -> list[Targets]:
        calibration, shares = self.model.calibration, self.model.shares
        lines = ([*map(s.rays.to_lines, s.in_pixels(calibration, self.noise))] for s in self.scans)
        return [Targets.of(sums, errors, weights, shares) for sums, errors, weights in lines]
