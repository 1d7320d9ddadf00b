rule publish:
    """Draw the figures, write the tables, and gather both into the report."""
    input:
        datasets=RUN.datasets,
        changes=RUN.changes,
    output:
        figures=RUN.figures,
        tables=RUN.tables,
        report=f"{RUN.results}/report.html",
        precision=f"{RUN.results}/precision.csv",
        summary=f"{RUN.results}/summary.txt",
    log:
        f"{RUN.logs}/publish.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: RUN.drawers
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        python=RUN.python,
        job=RUN.job,
        plan=RUN.plan,
    shell:
        "{params.python:q} -P {params.job:q} publish {params.plan:q} {threads} {log:q}"
