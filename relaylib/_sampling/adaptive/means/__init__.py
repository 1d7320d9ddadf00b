"""The mean of a function that rare fades may carry: an average, or an ergodic rate.

The *bulk* is drawn from the true law, from *tail components* that reach far into each coordinate's
tails, and from histograms fitted to the *mass*, which is a draw's weight times the size of its
value. That is quick, and for most functions it is all. Where the mass is rare, these draws are
badly aimed or an *outlier* shows that they miss something, the *peaks* are estimated apart: the
draws whose values are far above the mean. The adaptive sampler finds those. The two parts add up to
the whole, whatever the pilots did.

| Module               | Job                                                             |
|----------------------|-----------------------------------------------------------------|
| `tail_components.py` | The tail components, and whether they show that a mean exists   |
| `bulk.py`            | The bulk's proposal                                             |
| `outliers.py`        | Looks for large values that the bulk's draws would miss         |
| `peaks.py`           | The search for the peaks                                        |
| `mean.py`            | Whether to search, and the tallies of both parts                |
"""
