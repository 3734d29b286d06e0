"""The letterhead of a test report."""

from pydantic import Field

from triax.base.models import InputModel
from triax.base.names import Name
from triax.settings.values import SettingsPath


class ReportSettings(InputModel):
    """Who issues the reports. Without a company, the settings' `site` stands in its place."""

    company: Name | None = None
    address: str = Field("", max_length=300)
    logo: SettingsPath | None = None
