# Every figure and table of Wong, Lok and Shea, with the printed values beside ours.
name: paper
compare_with_paper: true
schemes: [direct, fd_cutset, fd_df, hdp1, hdp2]

outage:
  rate_bits: [0, 1, 3, 6, inf]
  rnsnr_db:
    - {start: 0, stop: 60, step: 0.5}
    - {start: 65, stop: 200, step: 5} # for the question of ln S growth at infinite rate

dmt:
  schemes: [direct, hdp1, hdp2]
  multiplexing_gain: [0.1, 0.25, 0.5, 0.75, 0.9]
  snr_db: [20, 60, 200]

delay_limited:
  rate_bits: [0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, inf]

epsilon_rate:
  epsilon: 1.0e-4
  snr_db: {start: 10, stop: 50, step: 5}

power_control:
  rate_bits: [1, 3]
  mean_rnsnr_db: [{start: -8, stop: 0, step: 0.5}, {start: 0, stop: 6, step: 0.1}]

# The tables are held against the paper to 0.005 dB, so every task starts well beyond rtol.
sampling: {rtol: 0.01, max_samples: 1.0e+8, samples_per_shard: 262144, seed: 0}
