rule publish:
    """Draw the figures, write the tables, and gather both into the report."""
    input:
        datasets=RUN.outline["datasets"],
        changes=RUN.changes,
    output:
        figures=RUN.outline["figures"],
        tables=RUN.outline["tables"],
        report=f"{RESULTS}/report.html",
        precision=f"{RESULTS}/precision.csv",
        summary=f"{RESULTS}/summary.txt",
    log:
        f"{RUN.logs}/publish.log",
    localrule: True
    conda:
        no_environment
    threads: RUN.outline["drawers"]
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        python=RUN.python,
        job=RUN.job,
        plan=RUN.plan,
    shell:
        "{params.python:q} -P {params.job:q} publish {params.plan:q} {threads} {log:q}"
