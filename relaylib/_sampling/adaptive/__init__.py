"""The sampler for any function: adaptive importance sampling, checked by multilevel splitting.

A *pilot* fits a *proposal* to draws that fail, as in the cross-entropy method (Rubinstein). The
estimate then comes from fresh draws of that proposal, each weighted by the true density over the
proposal's, and is unbiased whatever the pilot did. The danger is a way of failing that the
proposal hardly ever draws, since the estimate then looks precise without it. Most of this package
is there to find those.

| Word      | Means                                                                             |
|-----------|-----------------------------------------------------------------------------------|
| event     | A set of draws, such as those in outage at one SNR                                |
| chance    | An event's probability                                                            |
| depth     | How far out a coordinate lies, in either tail: see `events.py`                    |
| mode      | A way of failing: the coordinates that it needs, each low or high                 |
| sheet     | A thin set in the middle of the law, such as where two signals cancel             |
| particles | Draws in an event, which Markov moves keep in it                                  |
| scouts    | Particles that stand in the modes that were found, however unlikely each is       |
| witnesses | Particles that follow the true law given the event, to show how good a fit is     |
| sample    | Weighted draws in an event that owe nothing to a proposal, so they can judge it   |
| stage     | One of the ever rarer events through which splitting reaches its own              |
| heavy     | Of a draw: its weight is many times the event's chance, so it is drawn too rarely |
| group     | Events of like chance that share a proposal                                       |
| remainder | The part of an event that its proposal misses, which is estimated apart           |

| Module                         | Job                                                      |
|--------------------------------|----------------------------------------------------------|
| `sampler.py`                   | From a scheme to events                                  |
| `pilot.py`                     | Which events form a group                                |
| `far.py`, `search.py`          | Scouts, from draws far out in the tails                  |
| `jumps.py`                     | Scouts in rare states                                    |
| `samples.py`                   | Samples: from plain draws, and from following those down |
| `splitting.py`, `climb.py`     | Following them down, along given stages or new ones      |
| `training.py`, `rounds.py`     | Drawing and fitting, and when to stop                    |
| `verdict.py`                   | Whether a group has a remainder                          |
| `proposal.py`                  | A mixture of components: `tables.py` or `chains.py`      |
| `table_fit.py`, `chain_fit.py` | Fitting those, in coordinates that `systems.py` chooses  |
| `draws.py`                     | From a group to weighted draws                           |
| `effort.py`                    | How many draws and particles each step gets              |
"""
