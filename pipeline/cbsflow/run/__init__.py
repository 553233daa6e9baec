"""What the Snakefile calls: the layout of a study, the job runner and the analysis stages."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    """`cbsflow.run` is this package, and so it must itself be the function of that name."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return import_module("cbsflow.run.from_python").run(*arguments, **options)


sys.modules[__name__].__class__ = _Callable
