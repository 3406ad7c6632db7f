import numpy as np
from numpy.typing import NDArray

class SmoothnessWeights:
    def __init__(
        self, shape: tuple[int, ...], threshold: float, slope: float, uniform: float, scale: float
    ) -> None: ...
    def __call__(self, image: NDArray[np.bool_], radius: int) -> NDArray[np.int64]: ...
