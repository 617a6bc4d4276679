"""Where the key is to be found. Of the running engine's processes, only the gateway's reads it."""

import os
from dataclasses import dataclass
from pathlib import Path

from actors.text import decode_text
from gateway.venue import BadSecretError

LARGEST_FILE_BYTES = 4096


@dataclass(frozen=True, slots=True)
class SecretSource:
    """Its errors repeat neither name, since people paste the secret itself there."""

    env: str = ""
    file: Path | None = None

    def read(self) -> str | None:
        """None if no source is named. Raises BadSecretError."""
        if self.file is not None:
            secret, where = self._read_file(self.file), "The file that secret_file names"
        elif self.env:
            secret, where = os.environ.get(self.env, ""), "The environment variable that secret_env names"
        else:
            return None
        if not secret.strip():
            raise BadSecretError(f"{where} holds no secret. Put the account's key there.")
        return secret.strip()

    @staticmethod
    def _read_file(path: Path) -> str:
        try:
            with path.open("rb") as file:
                return decode_text(file.read(LARGEST_FILE_BYTES))
        except OSError as error:
            raise BadSecretError(
                f"The file that secret_file names cannot be read: {error.strerror}. Check its path and owner."
            ) from None
        except UnicodeDecodeError:
            raise BadSecretError("The file that secret_file names is not text. Save it as UTF-8.") from None
