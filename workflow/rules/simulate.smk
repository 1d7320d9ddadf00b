# The only heavy rule. A shard has no input files: its path is a digest of all that decides it.
rule shard:
    output:
        shard=SESSION.shard_pattern,
    log:
        f"{SESSION.logs}/{{task}}-{{shard}}.log",
    wildcard_constraints:
        task=SESSION.task_pattern,
        shard=r"\d+",
    conda:
        "../envs/relaylib.yaml"
    threads: 1
    resources:
        mem_mb=SESSION.memory_mb,
        runtime=SESSION.runtime_minutes,
    params:
        command=SESSION.shard_command,
    shell:
        "{params.command} {wildcards.shard} {output.shard:q} {log:q}"
