"""URLs, kept so that their passwords and tokens reach no message and no store."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

# pathlib leaves one slash of the two.
_URL = re.compile(r"(\w{2,}):/+(.*)", re.DOTALL)


@dataclass(frozen=True, repr=False)
class Url:
    """`str` and `repr` leave out the user, the password and the query."""

    secret: str

    @classmethod
    def read(cls, text: object) -> "Url | None":
        """None if the text is not a URL."""
        found = _URL.fullmatch(str(text).strip())
        return cls(f"{found[1].lower()}://{found[2]}") if found else None

    @property
    def scheme(self) -> str:
        return self.secret.partition(":")[0]

    @property
    def login(self) -> str:
        """`user:password`, or ""."""
        # An unescaped key may hold a slash, which urlsplit would take for the end of the host.
        found = re.match(r"\w+://([^/@]*|[^/@:]*:(?!\d+/)[^@]*)@", self.secret)
        return found[1] if found else ""

    @property
    def query(self) -> str:
        return urlsplit(self._without_login).query

    @property
    def _without_login(self) -> str:
        return self.secret.replace(f"{self.login}@", "", 1) if self.login else self.secret

    def __str__(self) -> str:
        return re.split("[?#]", self._without_login)[0].rstrip("/")

    def __repr__(self) -> str:
        return f"Url('{self}')"
