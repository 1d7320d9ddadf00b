# Which protocol does best over a table of measurements? The table here is synthetic.
schemes: [direct, af, ddf, hdp1]
channels:
  walk:
    trace: trace.csv
    columns: {sd: rss_sd, sr: rss_sr, rd: rss_rd}
    unit: db
    offset_db: 75 # makes the direct link's mean gain about 1
    missing: {value: 127, rows: deep_fade} # the radio logs 127 for a lost packet
outage:
  rate_bits: 1
  snr_db: {start: -5, stop: 25, step: 1}
