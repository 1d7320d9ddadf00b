# Where should a relay stand, with what share of the power, and what does that buy?
parameters:
  share: [0.2, 0.35, 0.5, 0.65, 0.8]
  relay_m: [30, 45, 60, 75, 90]
schemes:
  - {name: link, mutual_information: "results_section.py:bits"}
  - {name: sinr, cdf: "results_section.py:sinr"}
channels:
  street:
    links:
      sd: {mean_gain_db: -90}
      sr: {mean_gain: "results_section.py:path_gain"}
      rd: {mean_gain: "results_section.py:onward_gain"}
      interference: {mean_gain: 4}
outage:
  schemes: link
  rate_bits: 1
  power_dbm: {start: -15, stop: 35, step: 5}
  noise_dbm: -115
  theory:
    link.relayed:
      exact: "results_section_theory.py:relayed"
      asymptote: "results_section_theory.py:relayed_asymptote"
    link.selected:
      exact: "results_section_theory.py:selected"
      asymptote: "results_section_theory.py:selected_asymptote"
cdf:
  schemes: sinr
  power_dbm: 0
  noise_dbm: -115
  threshold_db: {start: -10, stop: 40, step: 2.5}
sampling: {rtol: 0.05, floor: 1e-8}

derived:
  tuned: {best: outage, over: [share, relay_m]}
  needed: {crossing: tuned, level: 1e-5}
  efficiency: {derive: "results_section.py:bits_per_joule", lost: tuned}
labels:
  share: 'Source''s share $\beta$'
  relay_m: Relay's distance
  link.relayed: Two hops
  link.selected: Better copy
  sinr.relayed: Two hops
  sinr.selected: Better copy
  bits_per_joule: Energy efficiency (bit/J)
figures:
  curves: {of: outage, select: {share: 0.5, relay_m: 60}}
  distribution: {of: cdf, select: {share: 0.5, relay_m: 60}}
  optimum: {of: outage, x: relay_m, y: share, select: {scheme: link.selected, power_dbm: 0}}
