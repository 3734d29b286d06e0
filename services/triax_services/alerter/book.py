"""The former names of `active`."""

from triax_services.alerter.active import ActiveAlerts as AlertBook
from triax_services.alerter.active import AlertContent as Notice

__all__ = ["AlertBook", "Notice"]
