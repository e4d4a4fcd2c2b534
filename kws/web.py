"""The former name of two modules of ``kws.webtext``, which scripts still import."""

import sys

from kws.webtext import fetching, services

sys.modules |= {f"{__name__}.fetching": fetching, f"{__name__}.services": services}
