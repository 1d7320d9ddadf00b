"""Questions to a result, which simulate nothing: a crossing, a best value, and any function.

Each is a `Question`. It is made from the outlines of its inputs, so a study can check it before
any job starts, and is then answered from their datasets.
"""
