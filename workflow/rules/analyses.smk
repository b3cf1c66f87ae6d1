from cpkit.analysis.spec import ALWAYS, Spec

ENTRIES = {name: e for name, e in SETTINGS.get("analyses", {}).items() if e is not False}
RESAMPLES_A_JOB, JACKKNIFE_JOBS = 50, 4


def spec_of(name):
    try:
        return Spec(**{key: value for key, value in ENTRIES[name].items() if key != "default"})
    except InputError as error:
        raise WorkflowError(f"analyses.{name}: {error}") from None


ANALYSES = {name: spec_of(name) for name in ENTRIES}


def in_steps(path):
    return in_study(f"{{analysis}}/steps/{path}", "analyses")


EVIDENCE = in_steps("rank{candidate}/evidence.nc")
CANDIDATE = in_steps("rank{candidate}/model.nc")
DECISION = in_steps("decision.nc")
CHOSEN = in_steps("chosen.nc")
RESAMPLES = in_steps("{method}/{part}of{parts}.nc")
REPORT = in_study("{analysis}/report.html", "analyses")


wildcard_constraints:
    analysis=one_of(ANALYSES),
    candidate=r"\w+",
    method="bootstrap|jackknife",
    part=r"\d+",
    parts=r"\d+",


def data_of(wildcards):
    return files_of(*ANALYSES[wildcards.analysis].files)


def entry_of(wildcards):
    return vars(ANALYSES[wildcards.analysis])


def entry_without_resampling(wildcards):
    return entry_of(wildcards) | {"bootstrap": 0, "jackknife": False}


def entry_of_method(wildcards):
    return entry_without_resampling(wildcards) | {
        wildcards.method: entry_of(wildcards)[wildcards.method]
    }


def candidates_of(pattern):
    def paths(wildcards):
        spec = ANALYSES[wildcards.analysis]
        return expand(pattern, candidate=[] if spec.by_hull else list(spec.candidates), **wildcards)

    return paths


def resamples_of(wildcards):
    spec = ANALYSES[wildcards.analysis]
    jobs = {
        "bootstrap": -(-spec.bootstrap // RESAMPLES_A_JOB),
        "jackknife": spec.jackknife * JACKKNIFE_JOBS,
    }
    return [
        RESAMPLES.format(method=method, part=part + 1, parts=parts, **wildcards)
        for method, parts in jobs.items()
        for part in range(parts)
    ]


def memory_for_data(wildcards, attempt):
    return attempt * costs.megabytes_for_files(data_of(wildcards))


def time_for_data(wildcards, attempt):
    return attempt * 6 * costs.BASE_MINUTES


rule:
    name:
        free_name("assess_rank")
    input:
        data_of,
    output:
        evidence=EVIDENCE,
        model=CANDIDATE,
    log:
        log_of(EVIDENCE),
    conda:
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=time_for_data,
    params:
        entry=entry_without_resampling,
        code=digest("cpkit.analysis.jobs"),
    script:
        "../scripts/assess_rank.py"


rule:
    name:
        free_name("choose_rank")
    input:
        data=data_of,
        evidence=candidates_of(EVIDENCE),
        models=candidates_of(CANDIDATE),
    output:
        decision=DECISION,
        model=CHOSEN,
    log:
        log_of(DECISION),
    conda:
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=time_for_data,
    params:
        entry=entry_without_resampling,
        code=digest("cpkit.analysis.jobs"),
    script:
        "../scripts/choose_rank.py"


rule:
    name:
        free_name("resample")
    input:
        data=data_of,
        decision=DECISION,
        model=CHOSEN,
    output:
        RESAMPLES,
    log:
        log_of(RESAMPLES),
    conda:
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=time_for_data,
    params:
        entry=entry_of_method,
        code=digest("cpkit.analysis.jobs"),
    script:
        "../scripts/resample.py"


rule:
    name:
        free_name("write_report")
    input:
        data=data_of,
        decision=DECISION,
        model=CHOSEN,
        resamples=resamples_of,
    output:
        report(REPORT, category="Analyses", labels={"analysis": "{analysis}"}),
        [in_study(f"{{analysis}}/{name}", "analyses") for name in ALWAYS if name != "report.html"],
    log:
        log_of(REPORT),
    conda:
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=base_time,
    params:
        entry=entry_of,
        folder=lambda w, output: str(Path(output[0]).parent),
        code=digest("cpkit.analysis.last_job"),
    script:
        "../scripts/write_report.py"


for analysis in ANALYSES:

    rule:
        name:
            free_name(f"analysis_{analysis}")
        input:
            REPORT.format(analysis=analysis),


rule:
    name:
        free_name("analyses")
    input:
        expand(REPORT, analysis=ANALYSES),
