"""python -m benchmarks [NAME ...] [--images N] [--jobs N]"""

import argparse
import importlib
import os

# An idle BLAS thread spins, which disturbs timings on a machine with few cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

DEFAULT = ["speed", "two_views", "scaling", "memory"]
OTHERS = [
    "batenburg",
    "real_images",
    "components",
    "similar",
    "priors",
    "learnt",
    "learnt_scans",
    "network",
    "volume",
    "stopping",
    "peel",
    "puzzles",
    "fuzzy",
    "projector",
    "baselines",
    "scans",
    "scan_speed",
    "slices",
    "materials",
    "faulty_scans",
    "instrument_faults",
    "files",
    "arcs",
    "calibration",
    "verdicts",
    "meshes",
    "cones",
    "geometries",
    "particles",
    "counting",
    "known",
    "confidence",
    "radon",
    "embedding",
    "c_library",
    "hard_scans",
    "rules",
    "fit",
    "tuned_numbers",
    "plots",
]


def main() -> None:
    from benchmarks.measure import describe_machine

    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"of {DEFAULT} (the default) and {OTHERS}")
    parser.add_argument("--images", type=int, help="images of each class")
    parser.add_argument("--jobs", type=int, default=1, help="processes, for the quality tables")
    parser.add_argument(
        "--only", nargs="+", help="parameters for `fit` and `rules`, faults, kinds or jobs"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - {*DEFAULT, *OTHERS}:
        parser.error(f"there is no benchmark {unknown.pop()!r}")

    print(describe_machine())
    for name in options.names or DEFAULT:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
        module.run(options)


if __name__ == "__main__":
    main()
