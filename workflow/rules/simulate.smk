# The only heavy rule. A shard has no input files: its path is a digest of all that decides it.
rule shard:
    output:
        shard=RUN.shard_pattern,
    log:
        f"{RUN.logs}/{{task}}-{{shard}}.log",
    wildcard_constraints:
        task=RUN.task_pattern,
        shard=r"\d+",
    conda:
        "../envs/relaylib.yaml"
    threads: 1
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.runtime_minutes,
    params:
        command=RUN.shard_command,
    shell:
        "{params.command} {wildcards.shard} {output.shard:q} {log:q}"
