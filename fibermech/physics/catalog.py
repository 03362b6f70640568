"""The models and the sections, by the names that studies use."""

from typing import Any

from .beam import Beam
from .conduction import Conduction
from .fiber import Fiber
from .material import Material
from .sections import Circle, Ellipse, Rectangle, Tube
from .spring import Spring

MODELS: dict[str, type[Material]] = {kind.model: kind for kind in (Beam, Fiber, Spring, Conduction)}
SHAPES: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Circle, Tube, Rectangle, Ellipse)}
