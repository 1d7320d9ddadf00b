"""The one family of proposals, and how it is fitted to a weighted sample.

A proposal is a mixture of the true law and some *components*. A component cuts the coordinates
into *blocks*, such as the links of one user, and draws like blocks independently from one
autoregressive model. That draws a block's coordinates in *steps*, each from a histogram that
depends on those before. With an entry for a block, the component is a product of shared histograms.
With one block, it is an autoregressive model of the whole channel.

| Module              | Job                                                   |
|---------------------|-------------------------------------------------------|
| `mixture.py`        | The mixture, its draws and their weights              |
| `blocks.py`         | The ways to cut a channel into blocks                 |
| `component.py`      | The law of all blocks                                 |
| `autoregression.py` | The law of one block                                  |
| `*_fit.py`          | Fitting each of the three laws                        |
| `systems.py`        | The system of coordinates in which to fit a component |
"""
