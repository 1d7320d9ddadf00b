"""The mean of a function that rare fades may carry: an average, or an ergodic rate.

The *bulk* is drawn from the true law, from *guards* that reach far into each coordinate's tails,
and from tables fitted to the *mass*, which is a draw's weight times the size of its value. That is
quick, and for most functions it is all. Where the mass is rare, these draws are badly aimed or an
*outlier* shows that they miss something, the *peaks* are estimated apart: the draws whose values
are far above the mean. The network sampler finds those. The two parts add up to the whole, whatever
the pilots did.

| Module        | Job                                                           |
|---------------|---------------------------------------------------------------|
| `guards.py`   | The guards, and what they show of whether the mean exists     |
| `bulk.py`     | The bulk's proposal                                           |
| `outliers.py` | Looks for large values that the bulk's draws would miss       |
| `peaks.py`    | The search for the peaks                                      |
| `mean.py`     | Whether to search, and the tallies of both parts              |
| `average.py`  | The mean of what a user's function returns                    |
"""
