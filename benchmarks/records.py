"""Search hard at each of the paper's lambdas, and keep the best in data/inputs/records/.

Run `python benchmarks/records.py`. A record is replaced only by a cheaper deployment.
"""

import csv
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import wasn
from wasn.outputs import input_file
from wasn.saving.atomic import csv_text, write_atomic

EFFORT, SEEDS = 5, range(3)


def attempt(lam, seed):
    return wasn.search(wasn.paper_problem(lam), seed=seed, effort=EFFORT, progress=False)


def main():
    reference = input_file("reference_costs.csv")
    index = reference.parent / "records" / "index.csv"
    earlier = csv.DictReader(index.read_text().splitlines() if index.exists() else [])
    records = {row["lam"]: row for row in earlier}
    lams = [row["lam"] for row in csv.DictReader(reference.read_text().splitlines())]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = {
            (lam, seed): pool.submit(attempt, float(lam), seed) for lam in lams for seed in SEEDS
        }
        for (lam, seed), run in runs.items():
            d, name = run.result(), f"lam_{lam}.json"
            print(f"lambda {lam}, seed {seed}: {d.cost:.6f}", flush=True)
            if lam not in records or d.cost < float(records[lam]["cost"]):
                command = f"wasn.search(wasn.paper_problem({lam}), seed={seed}, effort={EFFORT})"
                records[lam] = {"lam": lam, "cost": d.cost, "file": name, "command": command}
                wasn.save(d, index.with_name(name))
                write_atomic(index, csv_text(list(records.values())))


if __name__ == "__main__":
    main()
