from pathlib import Path
from typing import Literal

from platformdirs import user_data_path
from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import validated


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SEROTREND_", env_ignore_empty=True)

    data_dir: Path = Field(default_factory=lambda: user_data_path("serotrend"))
    database_url: SecretStr | None = None
    secret_key: SecretStr | None = None
    public_url: str | None = Field(None, pattern=r"^https?://[^/?#\s]+/?$")
    log_level: Literal["info", "warning"] = "warning"

    @classmethod
    def from_environment(cls) -> "Settings":
        return validated(cls, {}, lambda name: f"SEROTREND_{name.upper()}")

    @property
    def behind_tls(self) -> bool:
        return (self.public_url or "").startswith("https:")

    def link(self, path: str, fallback: str) -> str:
        """`fallback` is the address to use where no public one is set."""
        return (self.public_url or fallback).rstrip("/") + path
