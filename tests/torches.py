"""What differs between the versions of torch that the tests run with."""

import socket
import sys

import pytest
import torch

needs_torch_2 = pytest.mark.skipif(torch.__version__.startswith("1."), reason="torch 1 does this only on a GPU")


def two_processes():
    """The start of a command, whose processes meet on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        meeting = "--master_addr=127.0.0.1", f"--master_port={free.getsockname()[1]}"
    return [sys.executable, "-m", "torch.distributed.run", "--nproc_per_node=2", *meeting]
