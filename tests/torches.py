"""What the tests of training ask of torch."""

import sys

import pytest
import torch

needs_torch_2 = pytest.mark.skipif(torch.__version__.startswith("1."), reason="torch 1 cannot do this here")
TORCHRUN = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--nnodes=1"]
TORCHRUN += ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
