"""The one family of proposals, and how it is fitted to a weighted sample.

A proposal is a mixture of the true law and some *components*. A component cuts the coordinates
into *blocks*, such as the links of one user, and draws like blocks independently from one *chain*.
A chain draws a block's coordinates in turn, each from a histogram that depends on those before.
With an entry for a block, that is a product of shared histograms. With one block, it is an
autoregressive model of the whole channel.

| Module                       | Job                                                        |
|------------------------------|------------------------------------------------------------|
| `mixture.py`                 | The mixture, its draws and their weights                   |
| `blocks.py`                  | The ways to cut a channel into blocks                      |
| `component.py`, `chain.py`   | The law of all blocks, and that of one                     |
| `*_fit.py`                   | Fitting each of the three laws                             |
| `systems.py`                 | The system of coordinates in which to fit a component      |
"""
