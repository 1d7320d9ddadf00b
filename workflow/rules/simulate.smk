rule shard:
    """Simulate a pack of short shards, or one long one, into the store.

    The store is shared between studies, so its files are no rule's outputs, and Snakemake never
    deletes or touches them. Only missing shards are packed. A task that is sampled until it is
    precise adds shards within its job.
    """
    output:
        receipt=f"{RUN.scratch}/{{pack}}.done",
    log:
        f"{RUN.logs}/shard_{{pack}}.log",
    conda:
        no_environment
    threads: 1
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    params:
        python=RUN.python,
        job=RUN.job,
        pack=RUN.plan,
    shell:
        "{params.python:q} -P {params.job:q} shard {params.pack:q} {output.receipt:q} {log:q}"


rule merge:
    """Add up one analysis's shards into its dataset."""
    input:
        receipts=RUN.receipts,
        changes=RUN.changes,
    output:
        dataset=f"{RESULTS}/{{analysis}}.nc",
    log:
        f"{RUN.logs}/merge_{{analysis}}.log",
    wildcard_constraints:
        analysis=RUN.outline["analyses"],
    localrule: True
    conda:
        no_environment
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        python=RUN.python,
        job=RUN.job,
        plan=RUN.plan,
        patience=RUN.patience,
    shell:
        "{params.python:q} -P {params.job:q} merge {params.plan:q} {wildcards.analysis}"
        " {params.patience} {log:q}"
