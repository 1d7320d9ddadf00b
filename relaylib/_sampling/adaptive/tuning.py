"""The numbers that tune the adaptive sampler, each with what it trades.

None can bias an estimate. They decide its cost, and how surely a pilot meets every mode. They were
tuned on the models of `tests/cases/` that are numbered below 2000, for the least time at which
coverage held. The package's `__init__.py` explains the words.
"""

from dataclasses import dataclass

from ..._channels.channel import Channel
from ..._channels.limits import Cause

# Groups

COMMON, COMMON_FOR_SLOPE = 0.1, 0.7
"""Plain draws serve a probability this large with no pilot. A slope needs the draws at its edge."""
SPREADS, FEW_COORDINATES = (100.0, 25.0), 4
"""Means within a factor share a proposal: the first for so few coordinates, whose draws are cheap.
More saves pilots, and costs draws."""
RAREST_STRESS = 0.5
"""The weight of a group's least mean in its target, since those draws serve the others a little."""
EDGE_STRESS = 30
"""For a slope, draws that only some of the events hold count up to this many times more."""
TRIED_MEMBERS = 12
"""So many of a group are tried for a mode that its ends lack. Each costs a call."""
SHIFTS = (0, *(0.02 * 1.06**step for step in range(100)))
"""The weakenings that may lead from a group to the next, in the logarithm of the odds."""
CARRIED_SHARE = 0.75
"""The least is taken at which this share of the draws still count. More risks heavy weights."""
PLAIN_DEPTH = 1
"""Above this depth, a law that is being weakened is taken to be the true one."""
MINOR = 1e-3
"""Levels of B that add less than this share to E[B] get few groups and few draws."""
MINOR_STRIDE_DB = 40
"""Such levels are searched this far apart. More saves pilots, and may step over a mode."""

# Plain draws

WELL_SEEN, NEARLY_SEEN = 200, 80
"""So many hits leave no mode above 1.5% unseen, so splitting and the search are spared. With the
second number, plain draws go on to the first, which then costs less than those would."""
SORTING_DRAWS, SEEN = 2**15, 16
"""With so many hits in so many plain draws, more of those may well finish a point."""
HELD_OUT = 1 / 3
"""The share of the plain hits that is kept from the fit, as a validation sample."""
FEW_DRAWS = 5
"""A sample that is worth fewer draws than this says nothing of a mean."""

# The search

REACHES = 16.0, 64.0, 640.0
"""The depths of far draws. Shallow ones hit several bands at once, and the last reach any float."""
REACH_MARGIN = 12
"""The farthest draws are made if the mean's depth is within this of the middle reach."""
STYLES = 32
"""Styles of far draws in a chunk. More are more varied, and each has fewer draws."""
SHALLOWEST_STYLE = 2.5
"""The mean depth of a deep coordinate in the first style. In the last it is half the reach."""
DEEP_SHARES = (1, 1, 1, 1, 0.75, 0.75, 0.75, 0.5, 0)
"""A style's share of deep coordinates. All deep finds sums, and a few deep finds single links."""
FEW_DEEP = 1.5
"""But it makes at least about this many deep."""
HIGH_SHARES = (0, 0.3, 0.3, 0.5, 0.5, 0.5)
"""A style's share of those that are high. Many networks fail by weak links alone."""
BY_LINK, ALL_DEEP = 0.2, 0.1
"""The styles in which a link's entries go one way, and those with no shallow coordinate."""
SCANNED_DEPTHS = -36.0, 28.0
"""The ends of a scan. A longer one has coarser steps, and misses wider bands."""
BISECTIONS, SMOOTH = 44, 1e-3
"""A jump is halved so often, to 1e-13, or until it has shrunk by this factor and is no jump."""
PATIENCE = 12
"""Where all plain draws have one size, the search is this many times longer if it finds nothing."""
ODD = 30
"""Only sizes above this many times the mean are followed. Plain draws serve the others."""
FALL = 3
"""While a far draw is brought in, its size may fall by this factor. More may lose its mode."""
SHRINKING = (0.4, 0.6, 0.8)
"""The factors that are first tried on all its depths at once."""
LEAST_STAKE = 1e-6
"""A seed is dropped if its size times the probability of its tails is below this share."""
SEARCHED_SYSTEMS = 2
"""The systems that are searched. One weak entry of a matrix can hide behind a loss of rank."""

# Moves

WIDEST_STEP = 4.0
"""Of all coordinates at once. The true law itself refuses most wider steps."""
WINDOWS = (0, 0, 0, 0.02, *[1.5] * 5, *[6] * 5, 2600, 2600)
"""The widths for one coordinate's step. Narrow ones serve bands, and wide ones far seeds. For 0,
the width comes from the particles' spacing."""
SPACING_RANKS, SPACINGS = 16, 8
"""That spans one in so many particles, and is taken so many times. Less suits finer bands."""
FRESH_SHARE = 0.2
"""The share of those steps that try a fresh value instead, and so can change the mode."""
REFRESH_POWERS = 0.3, 1.1
"""Of n coordinates, a share of n to minus some such power is refreshed at once."""
WIDEST_SLIDE, SLIDES = 6.0, 4
"""The longest move along a ridge, and how many a sweep makes. Each costs a call."""
FAR_OUT = 1, 5
"""The range of depths beyond which a coordinate takes part in a slide."""
IDLE_SHARE = 0.3
"""The share of those that half of the slides leave out."""
MOST_BATCHES = 32
"""A pass over the coordinates calls the function at most this often, and half that on matrices."""

# Splitting

RELAXATIONS_DB = (0, 10, 20, 30, 40, 60, 80, 100, 130, 160, 240, 320)
"""Where a first stage is looked for."""
RELAXED_DRAWS = 512
"""The plain draws that are tried at each. More see a rarer first stage."""
PLAIN_PER_PARTICLE = 32
"""One plain draw in about this many meets the first stage, which then costs as much as another."""
SURVIVAL, SURVIVAL_LEEWAY, STAGE_TRIES = 0.1, 1.6, 12
"""The share that should survive a stage, to within a factor, and the tries at placing it."""
STEPS, PILOT_STEPS = 10, 6
"""At each stage of an estimate and of a pilot. More part the copies further, and cost calls."""
WIDTH_FACTORS = 1.6, 0.52
"""A pilot's particle widens its step after a move and narrows it after a miss: 45% are taken."""
LEAST_ACCEPTED, MOST_TUNINGS = 0.4, 24
"""It steps on until this share are taken, at most so often."""
STALL, UNNESTED_FALL = 0.1, 1e6
"""A stage stalls if the mass changes by less. It lacks a particle whose size it cuts by more."""
FIRST_STRIDE_DB, PLACING_PARTICLES, STAGE_WIDTHS = 5.0, 256, 64
"""A first try at a stage, the particles that place it, and the widths that it keeps. More particles
place it better, and make each try dearer."""
MOST_STAGES, MOST_STALLS, RAREST_RUN = 45, 3, 1e-30
"""A run ends after so many stages or stalls, or at this probability. Going on costs time."""
LEAST_UNNESTED = 0.01
"""If more than this share of a stage lies outside the one before, the run would be biased."""
TAIL_DEPTH, STRATA = 4.3, (0.15, 0.45)
"""Particles are told apart by how much of their rarity lies in coordinates beyond this depth."""
LEAST_STRATUM, MOST_COPIES = 0.1, 16
"""Each stratum gets this share of the copies, so it survives, but a particle at most so many."""
RIGID_WIDTH, FREE_SHARE = 0.04, 0.2
"""Narrower steps mean a thin set. What a run leans on is read while this share take wider ones."""
FREE_TRIES, MOSTLY_FREE = 4, 0.9
"""A particle is rigid if it takes none of so many such steps. The tries end when this share has."""
LEANING_DEPTH, OFTEN = 0.8, 0.03
"""It may lean on a coordinate with this mean depth, or with this share in the tail."""
MOST_RUNS, SPARED_DB, NEGLIGIBLE_RUN = 3, 2.5, 1e-3
"""Further runs strengthen those so much for each decibel, and rest below this share of the mean."""
STAGE_VARIANCE = 3
"""About what a stage adds to the relative variance of one particle's offspring."""

# The proposal

PLAIN_SHARE = 1 / 8
"""The true law's least share. It bounds all weights, and wastes that share of the draws."""
LEAST_SHARE, NEW_SHARE = 0.02, 0.5
"""A component's least share, and that of new ones, which must weigh their modes in one round."""
MOST_COMPONENTS, NEEDED_GAIN = 8, 1.6
"""Each costs a fit and a density. One stays if the variance is this many times higher without."""
MOST_COUNTED = 12_000.0
"""No excess counts for more in that variance. More keeps the components of smaller modes."""
SHARE_PARTS = 64
"""The shares are multiples of one over this. Coarser ones fit worse, but divide smaller shards."""
WIDENINGS = 0.03, 0.06, 0.11, 0.2, 0.35
"""The shifts towards the bulk that are tried on each fit. Each costs a density."""
SHARE_ROUNDS = 4
"""Iterations towards the best shares. More follow the noise."""
LEAST_BLOCKS, LARGE_LINK = 2, 12
"""An axis needs so many blocks to share a law. So many like coordinates act as an array."""
FIRST_STEPS, STEP_GROWTH, MOST_STEPS = 8, 3, 128
"""A component's steps at first, their growth and their limit. More fit better, and slower."""
DRAWS_PER_STEP = 4
"""A longer structure is tried only on draws that are worth so many for each of its steps."""
SWITCH_EDGES = 0.3, 40, 11
"""The first and last depth, and the number, of the edges on which switches are found."""
SWITCH_ROUNDS, SWITCH_GAIN = 5, 0.7
"""The iterations that find switches, and the log-likelihood that they must gain for a draw."""
PARAMETER_PENALTY = 4
"""What each parameter of a component costs in log-likelihood, when structures are compared."""
SYSTEM_MARGIN, SYSTEM_PREFERENCE, SCORED_NUMBERS = 2.5, 0.3, 2**23
"""A system serves draws this near to their best, and a later one must be this much better. Only
as many are tried as so many numbers allow."""

# Autoregressive models

KEPT_PER_EFFECTIVE = 3
"""A fit keeps this many draws for each that they are worth. More add time, and little else."""
MOST_QUANTILES, WIDEST_BIN = 40, 0.7
"""Edges at quantiles, and at least this near. Finer bins waste fewer draws, and slow the fit."""
FIXED_EDGES, EXTREMES = (-4, -2, 0, 2, 4), 64
"""Depths that are always edges, and the outermost draws at each end that get bins of their own."""
NEIGHBOURS, CLUSTER_GAP = 16, 200
"""A cluster ends at a gap of so many times the spacing of so many draws. Less sees mere luck."""
MOST_CLUSTERS, CLUSTER_MARGINS = 12, (8, 48)
"""Clusters whose ends get edges, and more so many spacings out, where a set may taper off."""
ALL_CLASSES, CLASSES = 48, (5, 16)
"""Coordinates ahead are seen in this many classes in all, and each in between so many."""
COARSE_BINS, COARSE_BLOCKS = 12, 16
"""Bins and blocks are pooled into so many, to find what they foretell. More are noisier."""
TEST_DEPTHS = 0.6, 1.5, 3, 6
"""The edges on which a coordinate is held against the true law. More need more draws."""
LOOKAHEAD, MOST_STATES = 16, 24
"""How many are looked at, and the states that they can make. More fit better, and slower."""
STATE_CUTS, HISTOGRAM_CUTS = (5, 3), 8
"""How often bins are halved into states, from one state and from more, and into steps."""
STEP_GAIN, STATE_GAIN, DEVIATIONS = 4.0, 15, 3
"""What a step and a state must gain, and the standard deviations that any difference must reach.
Less fits finer structure, and more noise."""
DEPENDENCE_DRAWS, ORDER_MEMORY = 2048, 0.6
"""The draws from which the order is found, and how long a coordinate pulls its kin after it."""
LEAST_TIE = 0.9
"""Each tie is scaled at random by this much or more, so that fits try different orders."""
SAME_LINK = 2.5
"""A tie within a link counts this many times more. That keeps a hop whole, and may part a pair."""
DEFENSIVE_SHARE, BLIND_SHARE = 0.3, 0.15
"""The share of draws that go beside what was seen, and of those, anywhere. They trim the tail of
the weights, and are mostly wasted."""
SMALL_STEP = 1.5
"""Steps in the logarithm below this are smoothed into slopes. More blurs thresholds."""
INDEPENDENCE, MEMORY = 0.8, 0.7
"""What a fit takes each family for, and those of the round before against this one's."""
COPY_CREDIT, MOST_CREDIT = 1 / 8, 60
"""What a copy counts for in a new component, and all at most. More learn bands, and mere places."""
TRUNCATION = 1 / 4
"""Of n families, none counts for more than this over the root of n. Less is safer, and slower."""
BORROWED = 8.0
"""Each state, and each block, is given so many draws' worth of the law of all."""

# Training and the judge

PARTICLE_DRAWS, STALE_DRAWS = 256, 16
"""The independent draws that the particles count for, after a round's moves and before. More trust
them at lighter weights, where the proposal's own draws know better."""
STRESS_FROM, MOST_STRESS = 4, 10
"""A fit stresses draws above this many times the median excess, by up to this factor. That trims
the heavy weights, and wastes light draws."""
HEAVY, WEIGHED = 20, 20.0
"""A draw is heavy at this many times the usual excess. Less adds components sooner. The first round
has weighed a seed's mode if its excess is below the second."""
DRAWN_SOON, MISSED = 500.0, 3000.0
"""An excess that the draws for 1% meet often enough, and one that is as good as never drawn."""
HEAVY_SHARE, LEAST_HEAVY = 0.02, 60.0
"""The interval allows for three draws at the excess that this share reaches, and at least this."""
FEWEST_SEEDS = 32
"""Fewer seeds than this are copied and moved apart, since no law can be fitted to two draws."""
OWN_COMPONENT = 0.02
"""Rigid and free draws get separate components if each hold this share of what is heavy."""
LEAST_MISSED = 1e-3
"""Heavy particles get a component of their own if they hold this share."""
FIRST_DRAWS, FIRST_COST, BEST_COST = 2**15, 25, 5
"""So many draws are made as soon as the cost is this low. Below the last, no fit gains much."""
HORIZON, DRAWS_PER_COST = 8, (8000, 50_000)
"""The draws to come for each one so far, and for each unit of cost at least and at most. The last
gives 1%. More train longer and sooner."""
EXCESS_PER_COST = 150
"""At 1%, the allowance for a heavy excess this large needs as many draws as a variance of 1."""
SHARE_MARGIN = 1.5
"""The particles know a heavy share only roughly, so the interval allows for this many times it."""
NEARER, ASTRAY = 2, 1
"""A proposal is kept if its divergence falls by the first, whatever its cost, and given up if that
rises by the second."""
STEP_NUMBERS, ROUND_NUMBERS, ROUND_DRAW_COST = 2e5, 1.5e6, 4
"""A fitted step, a round, and each number that it draws take as long as so many plain numbers."""
PROGRESS, MOST_POOR_ROUNDS, MOST_ROUNDS = 0.7, 2, 14
"""A round is poor unless it lowers the cost by this factor. Training ends after so many poor
rounds, or so many in all."""
FIRST_GAIN, REFIT_HOPE = 2.9, 0.45
"""Longer models wait if the first round gains this factor. A refit should repeat this share of the
last gain. More of either makes more rounds."""
LATER_DRAWS = 2
"""After the first shard, a round makes this many times more draws, for a closer fit."""
RESTART, RETRY = 4, 4
"""Poor rounds are forgotten once the draws have cost this many times all rounds, so no bad luck
lasts. Longer models that have lost are tried again after the second times as many draws."""
GROWTH_VARIANCE, MOST_GROWTH = 60, 6
"""Slow rounds get the usual particles for each so much variance, up to so many times. That costs
moves, and saves rounds."""
POOR_COST = 25
"""From this cost on, longer models are expected to halve it, and below it to gain less."""
MOSTLY_WANTED = 0.7
"""If a larger share of a chunk has a size, all are weighed, since picking those takes longer."""
DRAW_COST = 2
"""A proposal's draw takes as long as this many plain ones."""

# The remainder

TOLERATED_MISS = 8
"""Splitting takes over a missed share above this over the root of the draws. More is quicker."""
LIMITS = 150.0, 1000.0
"""The excess at which it takes over, for a small remainder and for the whole."""
LEAST_UNLEARNT = 0.5
"""Off thin sets, this share must be missed. Less trusts splitting where it mixes badly."""
LEAST_REMAINDER, REMAINDER_CALLS = 0.05, 16
"""The share that it counts for at least, and its calls for each draw and unit of share."""
MOST_REMAINDER_CALLS, THINNING = 4, 4
"""Beyond so many calls for a draw, the proposal gets this many times fewer draws instead."""
FEWEST_PARTICLES = 256
"""With fewer in a shard, most replicates would end with none."""
MOSTLY_MISSED, HOPELESS = 0.5, 0.75
"""A proposal that misses the first share is of little use. A thin set is not learnt further if a
fresh run shows the second to be missed."""
OUTSEEN = 5
"""A run is not followed if the particles know of this many times more missed mass than it."""

# The floor

HOPEFUL_SHARE, BOUNDING_ROUNDS = 0.1, 3
"""A mean that seems to be below this share of the floor gets up to so many rounds to show it."""
MEAN_MARGINS = 4, 1e4
"""A pilot's mean is taken to be too low by at least the first factor, and at most the second."""
LEEWAY = 2
"""The reference lies this far below the floor, and another integrand may be this much larger."""
NEGLIGIBLE_SHARE = 1e-3
"""A mode with less than this share of the floor does not matter, even among many like it."""
TRAIL_NUMBERS = 2**13
"""Those of the particles that are kept from each stage of splitting."""

# Whether a mean exists

MILD_EXCESS = 8
"""Plain draws are tried for a mean if their mean excess is below this. More waste that search."""
TAIL_REACHES = 70.0, 200.0
"""How deep tails are followed at first, and if in doubt. Gains are clipped soon after."""
TAIL_BINS, TAIL_STRESS = 21, 3
"""The bins of a tail, and how much more the last is drawn. More see a tail's end more sharply."""
TAIL_POWERS = (0.5, 0.25, 0.1, 0.0)
"""The powers to which the true law is raised, for tails that need all coordinates."""
OUTER_WIDTH, INNER_START, DIES_AWAY = 5.0, 0.3, 0.005
"""Mass dies away if the last 5 units of depth hold under 0.5% of what lies between those and 30%
of the reach. For 1 / gain it is 0.1. Less opens the intervals of more means that exist."""
PLATEAU, PLATEAU_DRAWS = 1.5, 10
"""A function is taken as bounded if so many values come within this factor of the largest."""
TAIL_TERMS = 100
"""The largest terms from which a tail's index is measured, to about 10%."""


def _within(wanted: int, least: int, most: int) -> int:
    return max(min(wanted, most), least)


@dataclass(frozen=True)
class Effort:
    """How many draws each step gets. Time goes with the random numbers, so large channels get few.

    Attributes:
        size: The number of coordinates.
        numbers: How many numbers a function receives, which correlation can make far more.
        load: The cost of a draw, in plain gains.
    """

    size: int
    numbers: int
    load: int

    @classmethod
    def of(cls, channel: Channel) -> "Effort":
        """A number of a complex link costs about two plain gains, and one of a matrix six."""
        size = max(channel.size, 1)
        numbers = max(size, channel.numbers)
        if channel.independent_gains:
            return cls(size, numbers, size)
        has_matrix = any(limit.cause == Cause.MATRIX for limit in channel.limits)
        return cls(size, numbers, numbers * (6 if has_matrix else 2))

    @property
    def chunk(self) -> int:
        """Draws that are handled at once, a power of two. More would leave the cache."""
        return _within(2**18 >> (self.numbers - 1).bit_length(), 64, 8192)

    def plain_chunks(self, integrands: int) -> int:
        """They see a few times one over their draws. A curve gets fewer, as counting would."""
        draws = max(3 * 2**20 // max(self.load, min(2 + integrands, 8)), 1024)
        return -(-draws // self.chunk)

    @property
    def far_chunks(self) -> int:
        """Chunks of far draws that are made and kept. More links have more corners to hide in."""
        return _within(min(self.size**2 // 4, 2**20 // (self.load * self.chunk)), 2, 16)

    def far_draws(self, is_first: bool) -> int:
        """Those that a search tries. One that goes on from a neighbour's needs fewer."""
        draws = 2**20 if is_first else 2**16
        return draws // 4 if self.size <= 3 else min(draws, draws * 12 // self.load)

    def scan_steps(self, scans: int) -> int:
        """At most, they find a band that holds 0.8% of the tail beyond it."""
        return _within(2**22 // (self.load * scans), 64, 8192)

    @property
    def followed(self) -> int:
        """Far draws whose mode is worked out, which takes a call for each coordinate."""
        return _within(2**20 // (self.load * min(self.size, MOST_BATCHES)), 64, 4096)

    @property
    def many_modes(self) -> int:
        """More modes than this come from symmetry, and no more are looked for."""
        return _within(self.followed // 4, 16, 100)

    @property
    def seeds(self) -> int:
        """Enough for a few in each mode."""
        return _within(min(256 + 32 * self.size, 2**13 // self.load), 48, 768)

    @property
    def relaxed_draws(self) -> int:
        """The plain draws that are tried at each relaxation. More see a rarer first stage."""
        return _within(2**16 // self.load, 128, RELAXED_DRAWS)

    @property
    def splitting_particles(self) -> int:
        """Those of a pilot's run. With fewer, a thin set that matters may die out."""
        return _within(2**12 // self.size, 48, 512)

    @property
    def most_particles(self) -> int:
        """Those of a remainder's run. More would leave the cache."""
        return max(2**17 // self.numbers, 128)

    @property
    def particles(self) -> int:
        """Those of a training. More show a smaller share that is drawn too rarely."""
        return _within(
            min(256 + 128 * self.size, 2**14 // self.numbers, 2**15 // self.load), 192, 1024
        )

    @property
    def most_kept(self) -> int:
        """A training copies its particles often, and more than these would fill the memory."""
        return 2**20 // self.size

    def round_draws(self, steps: int, growth: int) -> int:
        """Those of a round whose models have so many steps. Longer ones have more to learn."""
        usual = _within(2**18 * (1 + steps // 8) // self.load, 4096, 4096 * (2 + steps // 3))
        return min(growth * usual, 4 * self.most_kept, 2**15)

    @property
    def tail_points(self) -> int:
        """The points of a replicate with which a mean's tails are tried."""
        return _within(2**14 // self.load, 16, 128)

    @property
    def batch(self) -> int:
        """The draws in one call for a mean's values, which trades memory for calls."""
        return min(2**17, 2**21 // self.numbers)

    @property
    def fitted_draws(self) -> int:
        """The most that one fit takes."""
        return min(_within(2**19 // self.size, 512, 2**13), self.most_kept)
