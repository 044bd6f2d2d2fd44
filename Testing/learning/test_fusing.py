import copy

import pytest
import torch
from torch import nn

from CardiacArtifactLab.core.parallel import on_the_pool_alone
from CardiacArtifactLab.learning.fusing import fused
from CardiacArtifactLab.learning.layers import Residual, named

BLOCKS = {
    "alone": lambda: nn.Conv2d(8, 16, 3, padding=1),
    "half a block of outputs": lambda: nn.Conv2d(8, 40, 3, padding=1, bias=False),
    "normalised": lambda: named(conv=nn.Conv2d(8, 8, 3, padding=1), adn=named(N=nn.BatchNorm2d(8), A=nn.ReLU())),
    "residual": lambda: Residual(silu=nn.SiLU(), conv=nn.Conv2d(8, 8, 3, padding=1), relu=nn.ReLU()),
    "rows apart": lambda: nn.Conv2d(8, 8, 3, dilation=(2, 1), padding=(0, 1)),
    "across slices": lambda: nn.Sequential(nn.Conv3d(8, 24, 3, padding=1), nn.BatchNorm3d(24), nn.ReLU()),
}
LEFT_TO_PYTORCH = {
    "strided": lambda: nn.Sequential(nn.Conv2d(8, 8, 3, 2, 1), nn.BatchNorm2d(8), nn.ReLU()),
    "odd channels": lambda: nn.Conv2d(8, 5, 3, padding=1),
    "wrapped": lambda: Residual(conv=nn.Conv2d(8, 8, 3, padding=1, padding_mode="circular")),
}


def trained(build):
    torch.manual_seed(0)
    block = build()
    features = torch.randn(3, 8, *[4] * any(isinstance(layer, nn.Conv3d) for layer in block.modules()), 30, 21)
    block(3 * features + 1)
    return block.eval().requires_grad_(False), features


@pytest.mark.parametrize("name", BLOCKS | LEFT_TO_PYTORCH)
@pytest.mark.parametrize("size", [(30, 21), (5, 1), (8, 8)])
@on_the_pool_alone()
def test_a_fused_block_gives_what_pytorch_gives(name, size):
    block, features = trained((BLOCKS | LEFT_TO_PYTORCH)[name])
    features, faster, calls = features[..., : size[0], : size[1]], fused(copy.deepcopy(block)), []
    for layer in faster.modules():
        if isinstance(layer, nn.Conv2d | nn.Conv3d):
            layer.register_forward_hook(lambda *_: calls.append(1))
    torch.testing.assert_close(faster(features), block(features), atol=1e-4, rtol=1e-4)
    assert len(calls) == (name in LEFT_TO_PYTORCH)


@pytest.mark.parametrize("name", ["residual", "normalised"])
def test_a_fused_block_still_computes_in_bfloat16_when_asked(name):
    block, features = trained(BLOCKS[name])
    faster = fused(copy.deepcopy(block))
    with torch.autocast("cpu", torch.bfloat16):
        torch.testing.assert_close(faster(features.bfloat16()), block(features.bfloat16()), atol=0.05, rtol=0.05)


def test_stages_keep_their_numbers():
    stages = nn.Sequential(*(nn.Sequential(nn.Conv2d(8, 8, 3, 2, 1), nn.ReLU()) for _ in range(3))).eval()
    assert len(fused(stages)) == 3
