"""A few seconds of samples, to be saved in many ways."""

import numpy as np

COUNT = 700
T = np.arange(COUNT) / 100
X = np.round(600 + 3 * np.sin(1.5 * T) + np.random.default_rng(0).normal(0, 0.01, COUNT), 4)
IQ = np.round(np.column_stack([np.cos(X), np.sin(X)]), 4)


def lines(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True))


ONE, TIMED = lines("{}", X), "time,i,q\n" + lines("{},{},{}", T, *IQ.T)
