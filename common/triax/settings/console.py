"""The `[console]` section."""

from triax.model import Section


class ConsoleSettings(Section):
    host: str = "127.0.0.1"
    port: int = 8570

    @property
    def url(self) -> str:
        return f"http://{self.host}:{self.port}"
