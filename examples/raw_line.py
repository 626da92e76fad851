"""Writes line.sgy, a raw 2-D P-S line, and start.csv, its true Vp with a guess at Vs."""

import numpy as np

import gpuccp
from gpuccp.synthetic import Reflector, Scatterer, record

earth = gpuccp.VelocityModel(depth=[0, 300, 700], vp=[2200, 2600, 3100], vs=[900, 1200, 1600])
spread = gpuccp.Layout.line(shots=50, shot_interval=50, channels=80, receiver_interval=25, near_offset=12.5, split=True)
left = (-np.inf, 1250, -np.inf, np.inf)
events = [
    Reflector(300),
    Reflector(700),
    Scatterer(1700, 0, 500, amplitude=0.2),
    Reflector(1100, within=left),  # a fault at x = 1250 m
    Reflector(1160, outside=left),
]
record(spread, earth, events, samples=450, noise=0.3, polarity="inline").write("line.sgy")
np.savetxt("start.csv", np.c_[earth.depth, earth.vp, earth.vp / 2.6], "%.0f", ",", header="depth,vp,vs", comments="")
