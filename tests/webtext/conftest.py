from webtext.servers import host

__all__ = ["host"]
