from web.servers import host

__all__ = ["host"]
