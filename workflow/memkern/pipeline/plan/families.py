"""Kernel families as the plan sees them. A user's file is read here, and never run."""

import ast
import re
from collections.abc import Collection, Mapping
from hashlib import sha256
from pathlib import PurePath
from typing import Any

from memkern.errors import InputError
from memkern.io.user_code import own_file, read_source
from memkern.kernels.registry import OPTIONS, family_module

MODES = ("prony", "oscillatory")  # sums of terms in one lag
SEARCHED = (*MODES, "free")  # no networks, so no protocol trains them


def family_files(name: str) -> list[str]:
    return [str(path)] if (path := own_file(name)) else []


def folder_of(name: str) -> str:
    """Part of a file's name. The hash keeps apart a/net.py:Net and b/net.py:Net."""
    if own_file(name) is None:
        return name
    file, _, member = name.rpartition(":")
    words = re.findall("[A-Za-z0-9]+", f"{PurePath(file).stem} {member}")
    digest = sha256(name.encode(errors="surrogatepass")).hexdigest()
    return "-".join([*words[:3], digest[:6]])[-60:]  # a file's name takes 255 bytes


def options_of(name: str, own: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    """A variant's options, over those of the experiment that its built-in family takes."""
    return {key: shared[key] for key in shared if key in OPTIONS.get(name, ())} | dict(own)


def check_family(name: str, options: Collection[str] = ()) -> None:
    """Running a user's file would import torch, so only what its text shows is refused."""
    family_module(name)
    if (path := own_file(name)) is None:
        return
    try:
        tree = ast.parse(read_source(path, "kernel"), path)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: SyntaxError: {error.msg}.") from error
    member, nodes = name.rpartition(":")[2], list(ast.walk(tree))
    classes = {node.name: node for node in nodes if isinstance(node, ast.ClassDef)}
    if member in classes:
        _check_options(classes[member], options)
    elif not any(isinstance(node, ast.Name) and node.id == member for node in nodes):
        found = f"Its classes: {', '.join(classes)}." if classes else "It defines no class."
        raise InputError(f"{path} has no class {member!r}. {found}")


def _check_options(definition: ast.ClassDef, options: Collection[str]) -> None:
    for node in definition.body:
        if isinstance(node, ast.FunctionDef) and node.name == "__init__" and not node.args.kwarg:
            after_span = [*node.args.posonlyargs, *node.args.args][2:]
            known = [argument.arg for argument in (*after_span, *node.args.kwonlyargs)]
            if unknown := [option for option in options if option not in known]:
                raise InputError(
                    f"{definition.name} has no option `{unknown[0]}`. After the span it takes "
                    f"{', '.join(known) or 'nothing'}."
                )
