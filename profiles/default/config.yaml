# Conveniences only. The workflow itself sets what its safety rests on, under any profile.
cores: all
scheduler: greedy
