# The optimising scheduler takes longer than these short jobs do.
scheduler: greedy
# A killed run resumes by itself. The workflow takes its own lock, which ends with the process.
rerun-incomplete: true
nolock: true
# Snakemake reads a --configfile before the workflow, and names no file if it cannot decode one.
# Only a profile runs early enough to do so.
__use_yte__: true
__definitions__:
  - |
    import contextlib, sys
    with contextlib.suppress(ImportError):
        from cpkit.workflow import check_command_line
        check_command_line(sys.argv[1:])
