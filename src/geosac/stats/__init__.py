"""The statistics, on arrays alone. Nothing here knows of frames, columns or ids.

- ``autocorrelation``: tests of a whole map, such as Moran's I, Geary's C and the join counts.
- ``local``: tests of each unit, by local Moran (LISA) and Getis–Ord Gi*.
- ``regions``: Kulldorff's spatial scan statistic, and cluster mass.
- ``panels``: Moran's test over several periods.
- ``regression``: least squares and GLMs, tests of their spatial errors, and standard errors.
- ``resampling``: permutation tests, and the compiled loops that make them fast.
- ``algebra``: eigenvalues, sparse factors and quadratic forms, which several tests share.
- ``pvalues.py``: tail areas, and adjustments for multiple testing.

Throughout, ``e`` holds OLS residuals (a vector, or one column for each simulation), ``q`` is an
orthonormal basis of the k regressors, and ``w`` is a CSR matrix with a zero diagonal and the sum
S0. M = I − QQ' turns values into residuals, and U = (W + W')/2 is the symmetric part of the
weights. ``draws`` counts permutations or simulations. docs/methods.md has the derivations.
"""
