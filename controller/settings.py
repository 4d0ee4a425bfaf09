"""Where the service runs. Each setting is a flag of `serve` or a MOTEWATCH_* variable."""

from pathlib import Path

from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MOTEWATCH_")

    broker: str = "embedded"
    mqtt: str = "127.0.0.1:1883"
    """Where the embedded broker listens."""
    db: str = "sqlite:///motewatch.db"
    http: str = "127.0.0.1:8000"
    state: Path = Path("motewatch-state")
    """The folder for saved policies."""
    log_level: str = "info"
