"""A compiled dual simplex for small second stages. Nothing here is checked, or proves anything.

It is kept beside HiGHS because it is about five times as fast on its job: many small LPs that are
solved again and again, each from a basis of its own, where a call to HiGHS costs more than the
few pivots do.
"""
