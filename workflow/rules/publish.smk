# The light rules: merge_<analysis>, draw_<analysis>, tabulate and report. They run locally.
for step in SESSION.steps.values():

    rule:
        name:
            step.name
        input:
            sources=SESSION.inputs(step),
        output:
            files=step.outputs,
            stamp=step.stamp,
        log:
            f"{SESSION.logs}/{step.name}.log",
        localrule: True
        conda:
            "../envs/relaylib.yaml"
        resources:
            mem_mb=lambda wildcards, attempt: 1000 * attempt,
            runtime=lambda wildcards, attempt: 10 * attempt,
        params:
            command=SESSION.step_command(step),
        shell:
            "{params.command} {log:q}"
