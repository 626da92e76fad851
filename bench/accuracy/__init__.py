"""How close each estimator comes to the truth, over many seeded surveys.

Run it with `make accuracy`. Each estimator has a module with one function,
`measure(seed, folder)`, which returns a list of errors and checks.
"""
