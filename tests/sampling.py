"""Data as they reach an equation, for one that has names and no solver."""

from dataclasses import replace

from memkern.equations.equation import Traits
from memkern.equations.registry import find_equation
from memkern.fitting.reading import read_data_file, sources_of


def equation_of(outputs="u", inputs="", space="", periodic=False, observes=False):
    outputs, inputs, space = (tuple(each.split()) for each in (outputs, inputs, space))
    return replace(
        find_equation("response"),
        name="Mine",
        source="",
        layouts=() if space else (("time", outputs[0], *inputs),),
        settings={"start": None, **dict.fromkeys(inputs)},
        space=space,
        periodic=periodic,
        traits=Traits(
            unknowns=outputs, outputs=outputs, inputs=inputs, observes=observes, daily=True
        ),
    )


def read_as(data, equation, observed=True, units=None, **options):
    (source,) = sources_of([{"data": data}], **options)
    return read_data_file(source, equation, {} if units is None else units, observed)


def codes(file):
    return [notice.code for notice in file.notices]
