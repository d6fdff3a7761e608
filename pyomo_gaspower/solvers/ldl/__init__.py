"""A sparse L D Lᵀ factorisation without pivoting, for Ipopt's predictor-corrector steps.

A network's matrix has very many tiny dense blocks, on which MUMPS spends most of its time in
bookkeeping. A quasi-definite matrix needs no pivoting, so that can all be done once.
"""
