"""Write a model out, as a user's other tools would."""

import highspy

import lagdual as ld
from lagdual.model.model import inside_of
from lagdual_backends.highs import pass_model


def write_model(model, folder, name="plant"):
    """An LP file and its .dec."""
    program, highs = model._inside.program, highspy.Highs()
    highs.silent()
    pass_model(highs, program.problem, program.sign * program.cost)
    highs.changeObjectiveSense(
        highspy.ObjSense.kMaximize if model.sense == "max" else highspy.ObjSense.kMinimize
    )
    for j, variable in enumerate(model.variables):
        highs.passColName(j, variable)
    for i in range(program.problem.height):
        highs.passRowName(i, f"r{i}")
    path, dec = folder / f"{name}.lp", folder / f"{name}.dec"
    highs.writeModel(str(path))
    lines = [f"NBLOCKS\n{len(model.blocks)}"]
    for k, part in enumerate(inside_of(model).parts, 1):
        lines += [f"BLOCK {k}", *(f"r{i}" for i in part.rows)]
    dec.write_text("\n".join(lines))
    assert len(ld.read(path, dec).variables) == len(model.variables)
    return path, dec
