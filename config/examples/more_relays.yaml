# What does each further relay buy HDP1 and HDP2?
parameters:
  relays: [1, 2, 3, 4]
schemes: [hdp1, hdp2]
channels:
  cluster: {relays: relays}
outage:
  rate_bits: 1
  snr_db: {start: 0, stop: 20, step: 2}
dmt: {rate_bits: 1, multiplexing_gain: 0, snr_db: 30}
sampling: {rtol: 0.03, floor: 1e-12}
