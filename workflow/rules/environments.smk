# Snakemake makes a solver's own environment, and this rule tells the fitting job where it is.
for name, plan in PLANS.items():
    for label, file in plan.environments().items():

        rule solver_environment:
            name:
                free_name(re.sub(r"\W", "_", f"environment_of_{name}_{label}"))
            output:
                PREFIX.format(study=name, solver=label),
            log:
                PREFIX.format(study=name, solver=label) + ".log",
            conda:
                str(Path(file).expanduser().absolute())
            resources:
                mem_mb=base_memory,
                runtime=base_time,
            shell:
                'echo %CONDA_PREFIX%> "{output}"'
                if os.name == "nt"
                else 'echo "$CONDA_PREFIX" > {output:q}'
