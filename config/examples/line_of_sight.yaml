# How much does a line of sight help, on the two hops or on all three links?
schemes: hdp1
channels:
  Rayleigh: {}
  K = 6 dB on the hops:
    sr: {fading: rician, k_factor_db: 6}
    rd: {fading: rician, k_factor_db: 6}
  K = 6 dB on all links: {fading: rician, k_factor_db: 6}
  K = 10 dB on all links: {fading: rician, k_factor_db: 10}
outage:
  rate_bits: 3
  rnsnr_db: {start: 0, stop: 40, step: 1}
sampling: {floor: 1e-12}
