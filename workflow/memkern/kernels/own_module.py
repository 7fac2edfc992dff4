"""A user's torch module as a kernel: made repeatably, checked, and given slopes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from memkern.errors import InputError
from memkern.io.user_code import failure_in
from memkern.kernels.base import Kernel

MOST_WEIGHTS = 50_000  # their slopes at a few thousand lags then take a gigabyte


class OwnModule(Kernel):
    """K = factor·module(lags), held constant past `span`. Frozen parameters stay as they are."""

    def __init__(
        self,
        template: type,
        path: str,
        span: Sequence[float],
        seed: int,
        options: Mapping[str, Any],
        dtype: torch.dtype,
    ) -> None:
        super().__init__()
        self.span, self.factor = tuple(map(float, span)), 1.0
        self._path, self._label = path, f"{path}: {template.__name__}"
        self._by_sample = True
        self._units: Tensor | float = 1.0  # the parameters are the weights times these
        call = ", ".join(["span", *(f"{name}={value!r}" for name, value in options.items())])
        with self._running(dtype, f" It is made as {template.__name__}({call})."), _seeded(seed):
            # Dropout and batch statistics would make the kernel depend on more than the lag.
            self.inner: nn.Module = template(self.span, **options).to(dtype).eval()
            self._check(dtype)

    def _check(self, dtype: torch.dtype) -> None:
        shares = torch.linspace(0.1, 1, 7, dtype=dtype)[:, None]
        lags = shares * shares.new_tensor(self.span)
        values = self._shaped(self.inner(lags), lags)  # a lazy layer makes its weights here
        if not 0 < (count := sum(each.numel() for each in self.parameters())) <= MOST_WEIGHTS:
            remedy = "Use fewer" if count else "Make its constants torch.nn.Parameter"
            raise InputError(
                f"{self._label} has {count:,} weights to fit, and needs from 1 to "
                f"{MOST_WEIGHTS:,}. {remedy}."
            )
        if not values.requires_grad:
            raise InputError(
                f"{self._label} gives values without a gradient for its weights. Use torch's "
                "operations throughout `forward`, without detach or NumPy."
            )
        if not values.isfinite().all():
            raise InputError(f"{self._label} is not finite at its first weights. Check `forward`.")
        part, size = (
            self._shaped(self.inner(lags[2:5]), lags[2:5]),
            float(values.detach().abs().max()),
        )
        if not torch.allclose(part, values[2:5], rtol=1e-3, atol=1e-3 * size):
            raise InputError(
                f"{self._label} gives a value that depends on the other lags, or on chance. Scale "
                "the lags by `span`, and not by their own maximum or mean."
            )

    def parameters(self, recurse: bool = True) -> Iterator[nn.Parameter]:
        return (each for each in super().parameters(recurse) if each.requires_grad)

    @property
    def weights(self) -> Tensor:
        return super().weights / self._units

    def assign(self, weights: Tensor) -> None:
        super().assign(weights * self._units)

    def adapt_units(self, lags: Tensor, amplitude: float) -> None:
        """For a kernel of about this size: Levenberg-Marquardt needs weights of like effect.

        A module whose values are nearer to 1 than to `amplitude`, in decades, knows nothing of
        the data's units, and gets a power of ten as its factor. A large parameter, such as a
        modulus, is moved in units of itself. One of huge effect, such as a time of 1e-9, is moved
        in units that change the kernel by its own size.
        """
        values, slopes = (each.abs().nan_to_num(0, 0, 0) for each in self.jacobian(lags))
        own = max(float(values.max()), np.finfo(float).tiny)
        if abs(np.log10(own) - np.log10(amplitude)) > max(1, abs(np.log10(own))):
            self.factor = float(10 ** np.trunc(np.log10(amplitude)))
        units = self.weights.abs().clamp(min=1)
        reach = max(own, amplitude / self.factor) / slopes.amax(dim=0)
        self._units = torch.where(reach < units / 10, reach, units)

    def state(self) -> dict[str, Any]:
        """What a user needs to make the fitted module again."""
        named = {name: each.tolist() for name, each in self.inner.named_parameters()}
        return {"span": list(self.span), "factor": self.factor, "parameters": named}

    def forward(self, lags: Tensor) -> Tensor:
        lags = self._inside(lags)
        with self._running(lags.dtype):
            return self.factor * self._shaped(self.inner(lags), lags)

    def jacobian(self, lags: Tensor) -> tuple[Tensor, Tensor]:
        try:
            found = self._sample_gradients(self._inside(lags)) if self._by_sample else None
        except (RuntimeError, InputError):  # as for a `forward` that branches on its lags
            found, self._by_sample = None, False
        values, slopes = found or super().jacobian(lags)
        return values, slopes * self._units

    def _sample_gradients(self, lags: Tensor) -> tuple[Tensor, Tensor]:
        named = self.inner.named_parameters()
        weights = {name: each.detach() for name, each in named if each.requires_grad}

        def value(weights: dict[str, Tensor], lag: Tensor) -> Tensor:
            return torch.func.functional_call(self.inner, weights, (lag[None],)).sum()

        with self._running(lags.dtype):
            slopes, values = torch.vmap(torch.func.grad_and_value(value), (None, 0))(weights, lags)
        columns = [each.reshape(len(lags), -1) for each in slopes.values()]
        return self.factor * values, self.factor * torch.cat(columns, dim=1)

    def _inside(self, lags: Tensor) -> Tensor:
        span = lags.new_tensor(self.span)
        return lags.reshape(-1, len(span)).clamp(-span, span)

    def _shaped(self, values: Any, lags: Tensor) -> Tensor:
        if not isinstance(values, Tensor) or values.shape not in ((len(lags),), (len(lags), 1)):
            found = (
                f"the shape {tuple(values.shape)}" if isinstance(values, Tensor) else "no tensor"
            )
            raise InputError(
                f"{self._label} returns {found} for lags of the shape {tuple(lags.shape)}. Return "
                f"one value for each row, in the shape ({len(lags)},)."
            )
        if not values.is_floating_point():
            raise InputError(f"{self._label} returns {values.dtype} values. Return real numbers.")
        return values.reshape(-1).to(lags.dtype)

    @contextmanager
    def _running(self, dtype: torch.dtype, hint: str = "") -> Iterator[None]:
        """Tensors that the user's code makes get the fit's precision, and its errors a line."""
        earlier = torch.get_default_dtype()
        torch.set_default_dtype(dtype)
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(failure_in(self._path, error) + hint) from error
        finally:
            torch.set_default_dtype(earlier)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Layers draw their weights from the global generators, which the caller gets back intact."""
    state = np.random.get_state()
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            np.random.set_state(state)
