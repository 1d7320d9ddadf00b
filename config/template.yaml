# A relaylib study. Check it with `relaylib check FILE`, and run it with `relaylib run FILE`.
# Gains are powers, rates are bit/s/Hz, and a key that ends in _db is in decibels.

# name: my-study              # results go to results/<name>; the file's stem by default

schemes:                      # `relaylib schemes` lists the built-in ones
  - direct
  - hdp1
  - ddf
  # - {name: mine, required_rnsnr: "mine.py:least_rnsnr"}   # this runs your code
  # - {name: harvest, outage: "mine.py:fails"}   # def fails(snr, rate_bits, sr, rd, split)
  # - {name: sinr, cdf: "mine.py:sinr"}   # any number, whose distribution is wanted
  # - {name: bpsk, error_rate: "mine.py:errors"}   # the chance of an error in one fade

# Your own axes. A name reaches a function's argument, or stands for a number in a channel.
# parameters:
#   split: {start: 0.1, stop: 0.9, step: 0.1}
#   helpers: [1, 2, 4]

channels:
  rayleigh: {}                # three unit-mean Rayleigh links
  # midway: {relay_position: 0.5, path_loss_exponent: 3}
  # several: {relays: helpers, sd: absent}
  # sight: {fading: rician, k_factor_db: 6}
  # mixed:
  #   sd: {fading: rayleigh, mean_gain_db: -10}
  #   sr: {fading: nakagami, m: 2}
  #   rd: {fading: lognormal, sigma_db: 8}
  # array:
  #   links: {h: {complex: true, shape: [4, 2], correlation: {rows: 0.5}}}
  #   variables: {blocked: {law: bernoulli, p: 0.01}}
  # measured: {trace: walk.csv, columns: {sd: 1, sr: 2, rd: 3}, unit: db}

# Each section that is present is run. A grid is a number, a list or {start, stop, step}.
outage:
  rate_bits: [1]
  snr_db: {start: 0, stop: 40, step: 2}   # or rnsnr_db, or power_dbm with noise_dbm
  # theory: {harvest: "mine.py:exact"}    # a formula to draw, and to judge

# dmt: {multiplexing_gain: [0.25, 0.5, 0.75], snr_db: [20, 200]}   # add rate_bits to allow gain 0
# ergodic_rate: {snr_db: {start: 0, stop: 40, step: 5}}
# error_rate:                 # `average` is written alike
#   schemes: bpsk
#   snr_db: {start: 0, stop: 40, step: 5}
# cdf: {threshold_db: {start: -20, stop: 30, step: 2}, snr_db: 20, schemes: sinr}
# delay_limited: {rate_bits: [0, 1, 3, inf]}
# epsilon_rate: {epsilon: 1e-4, snr_db: [20, 30, 40]}
# power_control: {rate_bits: 1, mean_rnsnr_db: {start: -5, stop: 5, step: 0.5}}

# These simulate nothing.
# derived:
#   needed: {crossing: outage, level: 1e-5}
#   tuned: {best: outage, over: [split]}
# labels: {split: '$\rho$', hdp1: Proposed}
# figures:
#   fig3: {of: outage, x: split, select: {snr_db: 20}}

sampling:
  rtol: 0.01                  # sample until each 95% interval is this narrow,
  max_samples: 1e8            # or until a point has had this many draws; the run lists such points
  floor: 1e-12                # rarer probabilities are given as 0, and cost next to nothing
  seed: 0
  # shards: 2                 # in place of that: exactly this many shards for each task

# store: /data/group/shards   # share shards with others; results/shards by default
