"""The sampler for any function: adaptive importance sampling, checked by multilevel splitting.

A *pilot* fits a *proposal* to draws that fail, as in the cross-entropy method (Rubinstein). The
estimate then comes from fresh draws of that proposal, each weighted by the true density over the
proposal's, and is unbiased whatever the pilot did. The danger is a way of failing that the
proposal hardly ever draws, since the estimate then looks precise without it. Most of this package
is there to find those.

| Word                 | Means                                                                   |
|----------------------|-------------------------------------------------------------------------|
| event                | A set of draws, such as those in outage at one SNR                      |
| event parameters     | What picks one event of a family, such as the SNR and the rate          |
| relaxation           | A change of those that makes the event commoner                         |
| depth                | How far out a coordinate lies, in either tail: see `events.py`          |
| mode                 | A way of failing: the coordinates that it needs, each low or high       |
| thin set             | An event in the middle of the law, such as where two signals cancel     |
| particles            | Draws in an event, which Markov moves keep in it                        |
| mode seeds           | Particles in the modes that were found, however unlikely each is        |
| validation particles | Particles that follow the true law given the event, and so test a fit   |
| sample               | Weighted draws in an event that owe nothing to a proposal, and judge it |
| stage                | One of the ever rarer events through which splitting reaches its own    |
| heavy                | Of a draw: its weight is many times the event's probability             |
| group                | Events of like probability that share a proposal                        |
| remainder            | The part of an event that its proposal misses, which is estimated apart |

| Module                                  | Job                                               |
|-----------------------------------------|---------------------------------------------------|
| `sampler.py`                            | From a scheme to events                           |
| `pilot.py`                              | Which events form a group                         |
| `far.py`, `search.py`, `jumps.py`       | Mode seeds, in far tails or in rare states        |
| `samples.py`                            | Samples, from plain draws and from splitting      |
| `splitting.py`, `adaptive_splitting.py` | Splitting, along given stages or new ones         |
| `training.py`, `rounds.py`              | Drawing and fitting, and when to stop             |
| `assessment.py`                         | Whether a group has a remainder                   |
| `proposal.py`                           | A mixture of the next two kinds of component      |
| `histograms.py`, `autoregressive.py`    | Independent coordinates, or one after another     |
| `*_fit.py`, `systems.py`                | Fitting those, and the coordinates to fit them in |
| `draws.py`                              | From a group to weighted draws                    |
| `effort.py`                             | How many draws and particles each step gets       |
| `auxiliary.py`, `means/`                | A mean as the probability of an event             |
"""
