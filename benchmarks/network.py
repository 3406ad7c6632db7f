"""One pass of a learnt prior's network: dtomo's own kernels against ONNX Runtime."""

import argparse
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import onnx
import onnxruntime

from benchmarks.measure import in_turns, print_header, print_row
from dtomo import _core
from dtomo._support.network import FEATURES, Network, weight_count
from dtomo.learning.courses.lattice import LatticeCourse


def as_onnx(network: Network, side: int) -> bytes:
    numbers, nodes, tensors = iter(network.weights), [], []

    def node(kind: str, *inputs: str, **attributes: object) -> str:
        nodes.append(onnx.helper.make_node(kind, inputs, [f"n{len(nodes)}"], **attributes))
        return f"n{len(nodes) - 1}"

    def layer(window: int, stride: int, inputs: int, outputs: int) -> Callable[[str], str]:
        kernel = np.fromiter(numbers, np.float32, outputs * window**2 * inputs)
        kernel = kernel.reshape(outputs, window, window, inputs).transpose(0, 3, 1, 2)
        for values in kernel, np.fromiter(numbers, np.float32, outputs):
            tensors.append(onnx.numpy_helper.from_array(values, f"w{len(tensors)}"))
        names, pads = [each.name for each in tensors[-2:]], [(window - 1) // 2] * 4
        return lambda maps: node("Conv", maps, *names, strides=[stride] * 2, pads=pads)

    def level(maps: str, at: int) -> str:
        width, before = network.widths[at], network.widths[at - 1] if at else 1
        enter = layer(2, 2, before, width) if at else layer(4, 2, FEATURES, width)
        encode, decode = layer(3, 1, width, width), layer(3, 1, width, width)
        leave = layer(1, 1, width, 4 * before)
        maps = enter(maps)
        maps = node("Add", maps, encode(node("Relu", maps)))
        if at + 1 < len(network.widths):
            maps = node("Add", maps, level(node("Relu", maps), at + 1))
        maps = node("Add", maps, decode(node("Relu", maps)))
        return node("DepthToSpace", leave(node("Relu", maps)), blocksize=2)

    ends = ("features", FEATURES), (level("features", 0), 1)
    given, found = (
        [onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, count, side, side])]
        for name, count in ends
    )
    graph = onnx.helper.make_graph(nodes, "prior", given, found, tensors)
    opsets = [onnx.helper.make_opsetid("", 17)]
    return onnx.helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()


def run(options: argparse.Namespace) -> None:
    rng, widths = np.random.default_rng(0), LatticeCourse.widths
    network = Network(widths, rng.normal(0, 0.04, weight_count(widths)))
    print_header("side", "threads", "ms", f"ONNX Runtime {onnxruntime.__version__}", "ratio")
    for side, rounds in (256, 200), (1000, 15):
        features = rng.normal(size=(FEATURES, side, side)).astype(np.float32)
        for threads in 1, 2:
            settings = onnxruntime.SessionOptions()
            settings.intra_op_num_threads = threads
            # Or its idle threads would take a core from the turn that follows.
            settings.add_session_config_entry("session.force_spinning_stop", "1")
            session = onnxruntime.InferenceSession(as_onnx(network, side), settings)
            runner, team = _core.Runner(network.native, side, side, 0, 0), _core.Team(threads)
            runs = [
                partial(runner.run, features, team, lambda: math.inf),
                partial(session.run, None, {"features": features[None]}),
            ]
            np.testing.assert_allclose(runs[0](), np.squeeze(runs[1]()), atol=1e-3)
            own, peer = np.median(in_turns(runs, rounds), axis=0)
            print_row(side, threads, f"{1000 * own:.1f}", f"{1000 * peer:.1f}", f"{peer / own:.2f}")
