# What does a relay gain over a radio's own log of packets? The log here is synthetic.
schemes: [direct, af, ddf, hdp1]
channels:
  office:
    trace: packet_log.csv
    time: seq # packets with one sequence number are one moment
    columns:
      sd: {column: rssi_dbm, where: {src: 1, dst: 3}}
      sr: {column: rssi_dbm, where: {src: 1, dst: 2}}
      rd: {column: rssi_dbm, where: {src: 2, dst: 3}}
    unit: db
    offset_db: 82 # makes the direct link's mean gain about 1
    missing: {rows: deep_fade} # a packet that is not in the log was lost
outage: {rate_bits: 1, snr_db: {start: -5, stop: 20, step: 1}}
