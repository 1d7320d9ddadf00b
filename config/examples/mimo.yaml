# How near does a 2 × 2 hop come to Zheng and Tse's tradeoff?
schemes:
  - {name: 2 × 2 hop, mutual_information: "mimo.py:bits"}
channels:
  scatter:
    links: {h: {complex: true, shape: [2, 2]}}
dmt:
  multiplexing_gain: {start: 0.125, stop: 0.875, step: 0.125}
  snr_db: 60
sampling: {rtol: 0.05}
