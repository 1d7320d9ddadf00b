# Where should a full-duplex relay stand, with what share of the power, and what does it buy?
parameters:
  share: [0.1, 0.3, 0.5, 0.7, 0.9]
  relay_m: [30, 40, 50, 60, 70]
schemes:
  - {name: duplex, mutual_information: "results_section.py:bits"}
  - {name: SINR, cdf: "results_section.py:sinr"}
  - af
  - direct
channels:
  street:
    fading: nakagami
    m: 2
    links:
      sd: {mean_gain_db: -100}
      sr: {mean_gain: "results_section.py:first_hop"}
      rd: {mean_gain: "results_section.py:second_hop"}
      loop: {mean_gain_db: -120}
outage:
  schemes: [duplex, af, direct]
  rate_bits: 3
  power_dbm: {start: -10, stop: 40, step: 5}
  noise_dbm: -100
  theory:
    duplex:
      exact: "results_section_theory.py:exact"
      asymptote: "results_section_theory.py:asymptote"
cdf:
  schemes: SINR
  power_dbm: 20
  noise_dbm: -100
  threshold_db: {start: 10, stop: 45, step: 2.5}
sampling: {rtol: 0.05, floor: 1e-9}

derived:
  tuned: {best: outage, over: [share, relay_m]}
  needed: {crossing: tuned, level: 1e-5}
  efficiency: {derive: "results_section.py:megabits_per_joule", lost: tuned}
labels:
  share: '$\beta$'
  relay_m: '$d$'
  duplex: Full duplex
  megabits_per_joule: Energy efficiency (Mbit/J)
figures:
  curves: {of: outage, select: {share: 0.5, relay_m: 50}}
  distribution: {of: cdf, select: {share: 0.5, relay_m: [30, 50, 70]}}
  optimum: {of: outage, x: relay_m, y: share, select: {scheme: duplex, power_dbm: 15}}
