"""Stands in for `slicer.packaging` and the Sample Data module. Nothing is ever installed."""

import types
from importlib import metadata

from packaging.requirements import Requirement

sample_sources = {}


def pip_check(requirements):
    wanted = map(Requirement, [requirements] if isinstance(requirements, str) else requirements)
    return all(any(d.version in r.specifier for d in metadata.distributions(name=r.name)) for r in wanted)


def pip_ensure(requirements, constraints=None, requester=None):
    raise RuntimeError("User declined package installation")


def _register(category, sampleName, uris, fileNames, thumbnailFileName, customDownloader):
    sample_sources[sampleName] = types.SimpleNamespace(thumbnail=thumbnailFileName, customDownloader=customDownloader)


SampleDataLogic = types.SimpleNamespace(registerCustomSampleDataSource=_register)
