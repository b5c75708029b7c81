"""Prints what the C and C++ examples do, from the sums of camera.h's frames."""

import qishdr

long = qishdr.Bracket([[30, 100, 260, 630, 950, 1000, 1000, 1000]], 1000, 1e-3)
short = qishdr.Bracket([[23, 31, 49, 115, 275, 640, 950, 1000]], 1000, 1e-4)
hdr = qishdr.fuse([long, short], qishdr.Sensor(bits=1, read_noise=0.25))
for flux, sigma in zip(hdr.flux[0], hdr.sigma[0], strict=True):
    print(f"{flux:.9g} +- {sigma:.9g}")
