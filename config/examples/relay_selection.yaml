# How many relays are worth choosing from, and must the choice see both hops?
parameters:
  relays: [1, 2, 3, 4, 5, 6]
schemes:
  - {name: both hops, outage: "relay_selection.py:both_hops"}
  - {name: first hop, outage: "relay_selection.py:first_hop"}
channels:
  cluster: {relays: relays, sd: absent}
outage:
  rate_bits: 1
  snr_db: [15, 20]
  theory:
    both hops: "relay_selection_theory.py:both_hops_exact"
    first hop: "relay_selection_theory.py:first_hop_exact"
sampling: {rtol: 0.02, floor: 1e-12}
