"""The experiment of Bale and others: a target whose apparent Vp/Vs is 4.2, first binned with 2."""

import gpuccp

layout = gpuccp.Layout.orthogonal(
    shot_lines=7,
    shot_line_interval=480,
    shots=48,
    shot_interval=60,
    receiver_lines=8,
    receiver_line_interval=360,
    channels=48,
    receiver_interval=60,
)
survey = gpuccp.synthetic.target(layout, ratio=4.2, noise=0.2)
print(gpuccp.tiles(survey, ratio=2))

found = gpuccp.vpvs(survey, ratio=2, nmo="none", window=(0.06, 0.14))
found.plot("reciprocal-tiles.png")
(estimate,) = found.windows
print(f"Vp/Vs {estimate.ratio:.2f} +- {estimate.uncertainty:.2f}, by way of", [round(g, 2) for g in estimate.history])

image = gpuccp.stack(survey, binning="asymptotic", ratio=found.ratio, nmo="none", share_radius="auto")
image.plot("target.png", time=0.1)
