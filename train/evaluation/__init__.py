"""Score fitted networks on data that they have not seen.

`protocols` makes the splits. A network's outputs on a held-out part become a score (`scores`), accuracy
curves (`curves`) and electrode importance (`importance`). `run_info` is the record that holds a run's scores,
and `report` draws it as a page.
"""
