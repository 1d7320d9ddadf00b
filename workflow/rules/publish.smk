rule publish:
    """Derive results, draw the figures, write the tables, and gather all into the report."""
    input:
        datasets=DATASETS,
        changes=STUDY.inputs,
    output:
        derived=STUDY.outline["derived"],
        figures=STUDY.outline["figures"],
        tables=STUDY.outline["tables"],
        report=f"{RESULTS}/report.html",
        precision=f"{RESULTS}/precision.csv",
        summary=f"{RESULTS}/summary.txt",
    log:
        f"{LOGS}/{STUDY.token}-publish.log",
    localrule: True
    conda:
        no_environment
    threads: STUDY.outline["drawers"]
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        python=STUDY.python,
        job=STUDY.job,
        plan=STUDY.plan,
    shell:
        "{params.python:q} -P {params.job:q} publish {params.plan:q} {threads} {log:q}"
