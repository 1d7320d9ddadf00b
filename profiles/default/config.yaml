# Conveniences only. The workflow itself sets what its safety rests on, under any profile.
cores: all
scheduler: greedy

# All but the source cache, which would need a writable home folder and serves only remote files.
shared-fs-usage:
  - input-output
  - persistence
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
