"""A solve of experiment III with its gradient, against the 480 FFTs in it."""

import torch
from measure import cpu_seconds, peak_megabytes, print_table

from memkern.paper.setups.allen_cahn import smooth_noise
from memkern.solvers.compiled.switch import compiled_loops
from memkern.solvers.published.allen_cahn import AllenCahn

STEPS = 120


def row(nodes, repeats):
    problem = AllenCahn(0.001, 0.12, (10, 10), smooth_noise((nodes, nodes), 0, 0.1, 0.5), 6, STEPS)
    seen = torch.arange(0, nodes, nodes // 32)
    model = problem.observed(torch.arange(0, STEPS + 1, 5), seen, seen)
    samples = torch.exp(-problem.lags.sum(dim=1)).requires_grad_()
    field = torch.tensor(problem.initial)

    def transforms():
        for _ in range(2 * STEPS):
            torch.fft.irfft2(torch.fft.rfft2(field), field.shape)

    def solve():
        model(samples).square().mean().backward()

    times = [cpu_seconds(call, repeats) for call in (transforms, compiled_loops()(solve), solve)]
    ratios = [f"{time / times[0]:.2f}×" for time in times[1:]]
    return f"{nodes}²", f"{1000 * times[0]:.0f}", *ratios, peak_megabytes()


if __name__ == "__main__":
    header = ["grid", "FFTs alone, ms", "compiled", "torch", "peak MB"]
    print_table(header, (row(*case) for case in [(32, 20), (256, 10), (1024, 2)]))
