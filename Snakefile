include: "workflow/Snakefile"


# An included workflow gives no default target.
rule default:
    default_target: True
    input:
        rules.all.input,
