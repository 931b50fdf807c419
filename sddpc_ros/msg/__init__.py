"""Stands in for the generated messages: finds them, or builds them once, and gives way to them."""

import sys
from importlib import import_module
from typing import Any

from sddpc_ros import messages

Handover: Any
Preview: Any
Signals: Any

messages.attach()
del sys.modules[__name__]
import_module(__name__)
