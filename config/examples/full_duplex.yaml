# Up to what SNR does a full-duplex relay that hears itself beat a half-duplex one?
parameters:
  loop_db: [-40, -30, -20]
schemes:
  - {name: full duplex, outage: "full_duplex.py:full"}
  - {name: half duplex, outage: "full_duplex.py:half"}
channels:
  echo:
    links: {sr: {}, rd: {}, loop: {mean_gain_db: loop_db}}
outage:
  rate_bits: 3
  snr_db: {start: 10, stop: 60, step: 2.5}
  theory:
    full duplex: "full_duplex_theory.py:full_exact"
    half duplex: "full_duplex_theory.py:half_exact"
sampling: {floor: 1e-12}
