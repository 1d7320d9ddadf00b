# Target rules under the names of the first release, such as `merge_outage` and `report`.
for alias, target in STUDY.released_names.items():

    rule:
        name:
            alias
        input:
            target,
        localrule: True
