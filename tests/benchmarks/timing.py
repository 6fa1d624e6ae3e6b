"""Timing side by side."""

import time

import numpy as np


def seconds(*jobs, rounds=7, least=0.2, clock=time.process_time):
    """Each job's best time. Jobs alternate and last alike, so that noise falls on all equally.

    By default it is processor time, which other programs disturb least.
    """
    best = np.full(len(jobs), np.inf)
    for _ in range(rounds):
        for i, job in enumerate(jobs):
            start, calls = clock(), 0
            while not calls or clock() - start < least:
                job()
                calls += 1
            best[i] = min(best[i], (clock() - start) / calls)
    return best.tolist()


def milliseconds(ours, theirs):
    return " against ".join(f"{float(f'{1000 * each:.3g}'):g} ms" for each in (ours, theirs))
