"""An experiment from a file, or from its keys in Python."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..experiment.experiment import Experiment
from ..experiment.from_python import document_from
from ..experiment.yaml_file import Document, read_document
from ..progress import working_on

ExperimentSource = Experiment | Mapping[str, Any] | PathLike[str] | str


def load_experiment(source: ExperimentSource) -> Experiment:
    """From a YAML file's path, or from a dict of its keys, whose files are then found from the working folder.

    It runs the code that the experiment names.
    """
    if isinstance(source, Experiment):
        return source
    document = document_of(source)
    with working_on(f"reading {document.path}"):
        return Experiment.of(document)


def document_of(source: ExperimentSource) -> Document:
    if isinstance(source, Experiment):
        return source.document
    if isinstance(source, Mapping):
        return document_from(source)
    return read_document(Path(source))
