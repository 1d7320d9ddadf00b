"""The sampler for any function: population Monte Carlo, with multilevel splitting for the rest.

It estimates the mean of an *integrand* f under the true law p. A *pilot* fits a *proposal* q to the
*target*, which is proportional to f p. The estimate is then the mean of f p / q over fresh draws of
q, which is unbiased whatever the pilot did. The danger is a mode that q hardly ever draws, since
the estimate then looks precise without it. So the pilot keeps a population of particles, which f
alone moves, and judges q by those. `docs/method.md` has the equations and the sources, and
`Training.step` is one round.

| Word              | Means                                                                      |
|-------------------|----------------------------------------------------------------------------|
| size              | The integrand's value at a draw. For an outage it is 1 if the draw fails.  |
| excess            | A draw's weight times its size, over the mean. A large one is *heavy*.     |
| depth             | How far out a coordinate lies, in either tail                              |
| mode              | A way of failing: the coordinates that it needs, each low or high          |
| thin set          | A mode in the middle of the law, such as where two signals cancel          |
| particle          | A weighted draw that follows the target, and takes Markov moves            |
| family            | The particles that descend from one independent draw                       |
| seed              | A particle with no weight, in a mode that the search has found             |
| relaxation        | A change of the SNR, the rate or the gains that makes large sizes commoner |
| stage             | One of the ever harder targets through which splitting reaches its own     |
| block             | The coordinates that share an index along one axis, such as a user's links |
| validation sample | Weighted draws that judge a proposal apart from the particles              |
| remainder         | The part of a mean that its proposal misses, which splitting estimates     |
| group             | Integrands of like means, such as outage at near SNRs, with one proposal   |
| weakening         | A shift of all coordinates towards their lower tails                       |

| Step     | Modules                      | Job                                                  |
|----------|------------------------------|------------------------------------------------------|
| Ask      | `sampler.py`, `mean.py`      | From a probability, E[B] or an average to integrands |
|          | `existence.py`               | Whether an average exists                            |
|          | `curve.py`, `floor.py`       | Which points of a block need a pilot at all          |
|          | `integrands.py`, `pilot.py`  | Integrands and targets, and which form a group       |
| Seed     | `seeding.py`, `looks.py`     | The first population, and its plain and far draws    |
|          | `splitting.py`, `stages.py`  | Splitting along given stages, and finding those      |
|          | `search.py`                  | Seeds                                                |
| Train    | `training.py`, `schedule.py` | The rounds, and how many pay                         |
|          | `population.py`, `moves.py`  | Particles and their moves                            |
|          | `pool.py`, `proposal/`       | Draws and particles as one sample, and the fit to it |
|          | `judge.py`, `validation.py`  | What a proposal draws too rarely                     |
| Estimate | `group.py`, `draws.py`       | The draws for each doubling of a task                |
| All      | `tuning.py`, `numbers.py`    | The tuning numbers, and depths and weights           |
"""
