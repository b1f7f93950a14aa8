"""Disguised jobs on which the default method once failed.

They are stored as numbers, so that a change of the benchmarks' generators cannot retire them.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from disguises import Disguised

import nsbundle as nb
from nsbundle.problems import Problem


def pinball(job, x):
    residuals = job.b - job.a @ x
    slopes = np.where(residuals > 0, job.above, -job.below)
    return slopes @ residuals, -slopes @ job.a


def dual(job, prices):
    reduced = job.costs - prices @ job.covers
    chosen = reduced < 0
    return -(prices.sum() + reduced @ chosen), job.covers @ chosen - 1


def eigenvalue(job, x):
    values, vectors = np.linalg.eigh(job.matrices[0] + np.tensordot(x, job.matrices[1:], 1))
    return values[-1], job.matrices[1:] @ vectors[:, -1] @ vectors[:, -1]


def minimax(job, x):
    worst = np.argmax(job.a @ x - job.b)
    return job.a[worst] @ x - job.b[worst], job.a[worst]


KINDS = {kind.__name__: kind for kind in (pinball, dual, eigenvalue, minimax)}


def pinned_job(name):
    with np.load(Path(__file__).parent / "data" / "pinned_jobs.npz") as stored:
        keys = [key for key in stored if key.startswith(f"{name}.")]
        job = SimpleNamespace(**{key.partition(".")[2]: stored[key][()] for key in keys})
    n = job.start.size
    problem = Problem(
        name,
        lambda x: KINDS[job.kind](job, x),
        np.zeros(n),
        bounds=(0, None) if job.kind == "dual" else None,
        constraints=[nb.LinearConstraint(np.ones((1, n)), 1, 1)] if job.kind == "minimax" else [],
        f_best=job.f_best,
    )
    return Disguised(problem, job.matrix, job.shift, job.times, job.plus, job.start, "pinned")
