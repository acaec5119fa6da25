"""Ways to update multipliers. They see a cut model and nothing of the dual behind it."""

from .level import Level
from .method import Method
from .proximal import Proximal
from .subgradient import Subgradient

METHODS: dict[str, type[Method]] = {
    "proximal": Proximal,
    "level": Level,
    "subgradient": Subgradient,
}
