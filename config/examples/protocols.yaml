# How do the paper's protocols compare with the textbook ones, at equal total energy?
schemes: [direct, fixed_df, selection_df, af, ddf, hdp1, hdp2, hd_df, hd_cutset, fd_df, fd_cutset]
outage:
  rate_bits: [1, 3]
  snr_db: {start: 0, stop: 40, step: 2}
sampling: {floor: 1e-12}
