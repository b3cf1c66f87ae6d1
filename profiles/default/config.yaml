# The optimising scheduler takes longer than these short jobs do.
scheduler: greedy
# A killed run resumes by itself. The workflow takes its own lock, which ends with the process.
rerun-incomplete: true
nolock: true
