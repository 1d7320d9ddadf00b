# The light rules: merge_<analysis>, draw_<analysis>, tabulate and report. They run locally.
for step in RUN.steps.values():

    rule:
        name:
            step.name
        input:
            sources=RUN.inputs(step),
        output:
            files=step.outputs,
            stamp=step.stamp,
        log:
            f"{RUN.logs}/{step.name}.log",
        localrule: True
        conda:
            "../envs/relaylib.yaml"
        resources:
            mem_mb=lambda wildcards, attempt: 1000 * attempt,
            runtime=lambda wildcards, attempt: 10 * attempt,
        params:
            command=RUN.step_command(step),
        shell:
            "{params.command} {log:q}"
