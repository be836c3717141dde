"""A test that lacks a tool is skipped. CI installs every tool, so there it fails."""

import importlib
import importlib.util
import os
import warnings

import pytest


def require(present, remedy):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(remedy)
    pytest.skip(remedy, allow_module_level=True)


def imported(name, remedy):
    require(importlib.util.find_spec(name), remedy)
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module(name)
