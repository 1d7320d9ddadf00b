# Into how many hops should a long link be cut?
parameters:
  hops: [1, 2, 3, 4, 5, 6]
schemes:
  - {name: chain, outage: "multihop.py:fails"}
channels:
  line:
    links: {hop: {count: hops, fading: nakagami, m: 2}}
outage:
  rate_bits: [0.5, 1, 2]
  snr_db: 25
  theory: {chain: "multihop_theory.py:exact"}
sampling: {rtol: 0.02, floor: 1e-12}
