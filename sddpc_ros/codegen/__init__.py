"""Turns the kernel, which is plain NumPy, into C99 with the same loops.

The step is written once. With a compiler it runs as C; without one the same functions run as
Python. The translator reads sizes off the very arrays that the kernel would work on, so every
loop in the C has a constant bound and nothing is allocated.
"""
