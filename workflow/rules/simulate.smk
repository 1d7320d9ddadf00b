rule shard:
    """Simulate a pack of short shards, or one long one, into the store.

    The store is shared between studies, so its files are no rule's outputs, and Snakemake never
    deletes or touches them. Only missing shards are packed. A task that is sampled until it is
    precise adds shards within its job.
    """
    output:
        receipt=f"{SCRATCH}/{{run}}/{{pack}}.done",
    log:
        f"{LOGS}/{{run}}-{{pack}}.log",
    wildcard_constraints:
        run=STUDY.own_runs,
    conda:
        no_environment
    threads: 1
    resources:
        mem_mb=STUDY.memory_mb,
        runtime=STUDY.minutes,
    params:
        python=STUDY.python,
        job=STUDY.job,
    shell:
        "{params.python:q} -P {params.job:q} shard {output.receipt:q} {log:q}"


rule merge:
    """Add up one analysis's shards into its dataset."""
    input:
        STUDY.inputs,
    output:
        dataset=f"{RESULTS}/{{analysis}}.nc",
    log:
        f"{LOGS}/{STUDY.token}-merge_{{analysis}}.log",
    wildcard_constraints:
        analysis="|".join(STUDY.outline["datasets"]),
    localrule: True
    conda:
        no_environment
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        python=STUDY.python,
        job=STUDY.job,
        plan=STUDY.plan,
        patience=STUDY.patience,
    shell:
        "{params.python:q} -P {params.job:q} merge {params.plan:q} {wildcards.analysis}"
        " {params.patience} {log:q}"
