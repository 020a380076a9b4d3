"""The only layer that knows the instrument and the energy. It is small, so calibration is fast."""

from torch import Tensor, nn
from torch.nn import functional


class ConditionedReadout(nn.Module):
    """Moves the log intensities by a hidden layer that the condition values scale and shift."""

    def __init__(self, width: int, values: int, outputs: int) -> None:
        super().__init__()
        self.hidden = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width))
        self.modulation = nn.Linear(values, 2 * width, bias=False)
        self.output = nn.Linear(width, outputs, bias=False)

    def forward(self, hidden: Tensor, values: Tensor) -> Tensor:
        """From `self.hidden(s)` (..., width) and `values` (..., values), to (..., outputs)."""
        scale, shift = self.modulation(values).chunk(2, -1)
        change: Tensor = self.output(functional.silu(shift.addcmul(hidden, 1 + scale)))
        return change
