"""Balázs's Tables 1 to 3 on directed components, with the paper's figures in brackets.

Times are medians in milliseconds; the paper's are means on a Pentium 4. Nodes and depth are means
for listing all solutions."""

import argparse
import time
from statistics import geometric_mean, mean, median

import dtomo
from benchmarks.cp_sat import solve_with_cp_sat
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed
from dtomo.components import solutions

# For each size and count: solutions, seconds for all, depth, nodes.
TABLE_1 = {
    20: [
        (1.13, 0.0006, 2.32, 19),
        (1.42, 0.0008, 3.25, 45),
        (2.41, 0.0019, 4.42, 9570),
        (8.61, 0.0025, 5.54, 3259),
    ],
    40: [
        (1.03, 0.0081, 2.23, 30),
        (1.22, 0.0094, 3.29, 57),
        (1.45, 0.0104, 4.39, 43712),
        (2.98, 0.0147, 5.44, 6654),
    ],
    60: [
        (1.03, 0.0377, 2.15, 11),
        (1.14, 0.0445, 3.43, 757),
        (1.24, 0.0485, 4.23, 96),
        (2.02, 0.0582, 5.54, 9445),
    ],
    80: [
        (1.02, 0.1421, 2.15, 12),
        (1.12, 0.1513, 3.36, 105),
        (1.20, 0.1710, 4.38, 305),
        (1.80, 0.1948, 5.72, 13926),
    ],
    100: [
        (1.01, 0.3814, 2.19, 25),
        (1.01, 0.4206, 3.27, 196),
        (1.12, 0.4562, 4.29, 377),
        (1.24, 0.5016, 5.44, 1119),
    ],
}
# Images of 100 finished within 30 s, solutions, seconds for all.
TABLE_2 = {
    80: [(99, 10.18, 0.60), (96, 11.90, 1.53), (93, 228.68, 1.38)],
    100: [(100, 7.97, 0.96), (96, 15.58, 1.25), (93, 40.41, 2.01)],
}
TABLE_3 = {
    80: [(99, 9.75, 0.56), (97, 10.80, 1.30), (95, 38.20, 1.34)],
    100: [(100, 7.78, 0.89), (97, 14.56, 1.11), (95, 26.11, 1.84)],
}


def sample(size: int, count: int, seed: int) -> dtomo.Projections:
    return dtomo.suites.Suite(dtomo.phantoms.disjoint_components, (count,), 2, size).sample(seed)[1]


def measure(data: dtomo.Projections, count: tuple[int, int] | None = None) -> list[float]:
    """Solutions; seconds for the first, to count and to list them; nodes; depth."""
    first, _ = timed(lambda: next(solutions(data, count=count)))
    counting, number = timed(lambda: solutions(data, count=count).count())
    start, found = time.perf_counter(), solutions(data, count=count)
    assert sum(1 for _ in found) == number
    return [number, first, counting, time.perf_counter() - start, found.nodes, found.depth]


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.2f}"


def few_components(images: int) -> None:
    print_header("size", "components", "solutions", "first", "list all", "depth", "nodes")
    for size, rows in TABLE_1.items():
        for count, paper in enumerate(rows, 2):
            runs = [measure(sample(size, count, seed)) for seed in range(images)]
            number, first, _, listing, nodes, depth = zip(*runs, strict=True)
            print_row(
                *(size, count, f"{mean(number):.2f} ({paper[0]})", milliseconds(median(first))),
                f"{milliseconds(median(listing))} ({1000 * paper[1]:g})",
                *(f"{mean(depth):.2f} ({paper[2]})", f"{mean(nodes):.0f} ({paper[3]})"),
            )


def many_components(images: int) -> None:
    print_header(
        *("size", "components", "count range", "counted in 1 s", "solutions"),
        *("first", "count", "slowest count", "list all", "nodes"),
    )
    for table, allowed in [(TABLE_2, None), (TABLE_3, (8, 10))]:
        for size, rows in table.items():
            for count, paper in enumerate(rows, 8):
                runs = [measure(sample(size, count, seed), allowed) for seed in range(images)]
                number, first, counting, listing, nodes, _ = zip(*runs, strict=True)
                print_row(
                    *(size, count, "8–10" if allowed else "any"),
                    f"{sum(seconds < 1 for seconds in counting)} ({paper[0]} in 30 s)",
                    f"{mean(number):.1f} ({paper[1]})",
                    *map(milliseconds, (median(first), median(counting), max(counting))),
                    f"{milliseconds(median(listing))} ({1000 * paper[2]:g})",
                    f"{mean(nodes):.0f}",
                )


def large(images: list[dtomo.Projections]) -> list[str]:
    first = [dtomo.reconstruct(data, "components").seconds for data in images]
    counting = [timed(solutions(data).count)[0] for data in images]
    times = [each(seconds) for seconds in (first, counting) for each in (median, max)]
    return [*map(milliseconds, times), f"{peak_bytes() / 1e6:.0f}"]


def beside_cp_sat(size: int, count: int, images: int) -> None:
    times = []
    for seed in range(images):
        data = sample(size, count, seed)
        number, first, _, listing, *_ = measure(data)
        peer_first, _ = solve_with_cp_sat(data, everything=False)
        peer_listing, peer_number = solve_with_cp_sat(data, everything=True)
        assert peer_number == number
        times.append((peer_first, first, peer_listing, listing))
    peer_first, first, peer_listing, listing = map(geometric_mean, zip(*times, strict=True))
    print_row(
        *(size, count, milliseconds(peer_first), milliseconds(first), f"{peer_first / first:.0f}"),
        *(milliseconds(peer_listing), milliseconds(listing), f"{peer_listing / listing:.0f}"),
    )


def run(options: argparse.Namespace) -> None:
    few_components(options.images or 100)
    print()
    many_components(options.images or 100)
    print("\n1000×1000 with 10 components, 20 images:\n")
    print_header("first", "slowest", "count", "slowest", "peak MB")
    with processes() as fresh:
        print_row(*fresh.submit(large, [sample(1000, 10, seed) for seed in range(20)]).result())
    print("\nBeside CP-SAT (geometric means of 5 images):\n")
    print_header(
        "size", "components", "CP-SAT first", "first", "ratio", "CP-SAT all", "all", "ratio"
    )
    for size, count in [(20, 4), (40, 5), (100, 8)]:
        beside_cp_sat(size, count, 5)
