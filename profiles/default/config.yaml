# Snakemake applies this to every run, over any --profile and a whole key at a time.
# So it must set nothing that a cluster profile sets.
rerun-incomplete: true
scheduler: greedy
