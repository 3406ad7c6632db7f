"""The network in PyTorch, and a step of its training. network/network.h runs the same layers."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn
from torch.nn import functional

from dtomo._support.network import FEATURES
from dtomo.errors import InputError
from dtomo.grey.problem import Field
from dtomo.methods.learnt.run import BELIEF, OUTPUT_GAIN

# Muon for the convolutions, and Adam for the biases and the last layer. The rates were tuned on a
# minute's training. A longer one averages over more steps, so they fall with its fourth root.
_TUNED_SECONDS = 60
_MUON_RATE, _MUON_MOMENTUM, _DECAY = 0.04, 0.9, 0.05
_ADAM_RATE, _ADAM_BETAS = 2e-3, (0.9, 0.98)
# The polynomial that drives a matrix's singular values to about 1, and how often it is applied.
_NEWTON_SCHULZ, _NEWTON_SCHULZ_STEPS = (3.4445, -4.775, 2.0315), 4
_MOST_GRADIENT = 0.5
# The loss is the root of the cross-entropy plus this, so that nearly finished runs still count.
_LEAST_ENTROPY = 5e-3
_AVERAGED_STEPS = 30  # the weights that are handed out are a running mean over about so many


class Batch(NamedTuple):
    """Indexed by piece, row and column."""

    features: np.ndarray  # and then by feature
    truth: Field
    inside: Field  # 0 where a piece reaches past its image


class _Level(nn.Module):
    def __init__(self, before: int | None, width: int) -> None:
        """`before` is the width of the level before, if there is one."""
        super().__init__()
        self.enter = (
            nn.Conv2d(before, width, 2, 2) if before else nn.Conv2d(FEATURES, width, 4, 2, 1)
        )
        self.encode = nn.Conv2d(width, width, 3, padding=1)
        self.decode = nn.Conv2d(width, width, 3, padding=1)
        self.leave = nn.Conv2d(width, 4 * (before or 1), 1)


class _Network(nn.Module):
    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.levels = [*map(_Level, [None, *widths], widths)]
        self.registered = nn.ModuleList(self.levels)
        for each in self.levels[0].leave.parameters():
            nn.init.zeros_(each)

    def forward(self, features: Tensor) -> Tensor:
        maps = features
        skipped = list[Tensor]()
        for level in self.levels:
            maps = level.enter(maps.relu() if skipped else maps)
            maps = maps + level.encode(maps.relu())
            skipped.append(maps)
        for level in reversed(self.levels):
            own = skipped.pop()
            maps = own if level is self.levels[-1] else own + maps
            maps = maps + level.decode(maps.relu())
            maps = _unfolded(level.leave(maps.relu()))
        return OUTPUT_GAIN * (maps[:, 0].float() + features[:, BELIEF])


def _unfolded(maps: Tensor) -> Tensor:
    """Each pixel's channels become 2×2 pixels."""
    count, _, height, width = maps.shape
    blocks = maps.permute(0, 2, 3, 1).reshape(count, height, width, 2, -1).transpose(2, 3)
    return blocks.reshape(count, 2 * height, 2 * width, -1).permute(0, 3, 1, 2)


def _as_stored(weights: Tensor) -> Tensor:
    """A view in the order of a prior's weights."""
    return weights.permute(0, 2, 3, 1) if weights.ndim == 4 else weights


class Model:
    def __init__(
        self, widths: Sequence[int], weights: Field | None, device: str, seed: int
    ) -> None:
        """Without `weights` it starts at random."""
        self._device = _as_device(device)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            self._network = _Network(widths)
        self._network.to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._parameters = [*self._network.parameters()]
        if weights is not None:
            parts = torch.tensor(weights).split([each.numel() for each in self._parameters])  # type: ignore[no-untyped-call]
            for each, part in zip(map(_as_stored, self._parameters), parts, strict=True):
                each.detach().copy_(part.view_as(each))
        last = self._network.levels[0].leave.weight
        self._matrices = [each for each in self._parameters if each.ndim == 4 and each is not last]
        self._momenta = [torch.zeros_like(each) for each in self._matrices]
        others = [each for each in self._parameters if each.ndim == 1 or each is last]
        self._adam = torch.optim.Adam(others, betas=_ADAM_BETAS, foreach=True)
        self._mean = self._flat()
        self._halved: bool | None = None  # whether it computes in bfloat16

    def weights(self) -> Field:
        return np.array(self._mean.cpu().numpy())

    def logits(self, features: np.ndarray) -> Tensor:
        given = torch.from_numpy(features).to(self._device).permute(0, 3, 1, 2).float()
        with torch.autocast(self._device.type, torch.bfloat16, enabled=bool(self._halved)):
            return self._network.forward(given)

    def step(self, batch: Batch, pace: float, seconds: float) -> None:
        """The `pace` is a share of the full learning rate for a training of so many seconds."""
        calm = min(_TUNED_SECONDS / seconds, 1) ** 0.25
        pace *= calm
        if self._halved is None:
            self._halved = self._seconds(batch, halved=True) < self._seconds(batch, halved=False)
        self._differentiate(batch)
        if not nn.utils.clip_grad_norm_(self._parameters, _MOST_GRADIENT, foreach=True).isfinite():
            return
        self._adam.param_groups[0]["lr"] = pace * _ADAM_RATE
        self._adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(self._matrices, self._momenta, strict=True):
                assert matrix.grad is not None
                momentum.lerp_(matrix.grad, 1 - _MUON_MOMENTUM)
                ahead = _as_stored(matrix.grad.lerp(momentum, _MUON_MOMENTUM))
                change = _orthogonalised(ahead.flatten(1)).reshape(ahead.shape)
                matrix.mul_(1 - pace * _MUON_RATE * calm * _DECAY)
                _as_stored(matrix).sub_(change, alpha=pace * _MUON_RATE)
            self._mean.lerp_(self._flat(), 1 / _AVERAGED_STEPS)

    def _differentiate(self, batch: Batch) -> None:
        truth, inside = (torch.from_numpy(each).to(self._device) for each in batch[1:])
        entropies = functional.binary_cross_entropy_with_logits(
            self.logits(batch.features), truth, inside, reduction="none"
        )
        # A pixel that an edge cuts has an entropy of its own, which no network can lower.
        own = torch.xlogy(truth, truth) + torch.xlogy(1 - truth, 1 - truth)
        excess = (entropies + own).sum((1, 2)) / inside.sum((1, 2))
        self._network.zero_grad()
        (excess + _LEAST_ENTROPY).sqrt().mean().backward()  # type: ignore[no-untyped-call]

    def _seconds(self, batch: Batch, *, halved: bool) -> float:
        """bfloat16 is twice as fast where the processor has it, and far slower elsewhere."""
        self._halved = halved
        seconds = []
        for _ in range(3):  # the first sets up the kernels
            start = time.perf_counter()
            self._differentiate(batch)
            self._flat().cpu()  # waits for a device
            seconds.append(time.perf_counter() - start)
        return min(seconds)

    def _flat(self) -> Tensor:
        return torch.cat([_as_stored(each.detach()).flatten() for each in self._parameters])


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, factor, matrix, beta=linear)
    return matrix


def _as_device(name: str) -> torch.device:
    try:
        trial = torch.zeros(1, device=name)
        trial.add(1).cpu()  # some devices fail only once they compute
        return trial.device
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"PyTorch cannot use the device {name!r}: {reason}") from None


@contextmanager
def training_on(threads: int) -> Iterator[None]:
    """Leaves the settings as the caller had them. BLAS gets nothing that is worth sharing, and its
    idle threads would take a fifth of the time."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.enable_grad(), threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(before)
