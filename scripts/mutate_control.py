"""Breaks bmsd/control/ in one small way at a time, and asks whether tests/control/ notices.

    nice python scripts/mutate_control.py [MODULE ...]

Mutants live in memory; no source file is written. Exits 1 if one survives that
equivalent_mutants.toml does not explain, or if that file lists one that no longer survives.
"""

import argparse
import ast
import json
import sys
import time
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import pytest

ROOT = Path(__file__).resolve().parent.parent
EQUIVALENTS = Path(__file__).with_name("equivalent_mutants.toml")
PACKAGE = "bmsd.control."
# A mutant must fail a stated requirement, not a lucky random history.
TESTS = [str(ROOT / "tests/control"), "-k", "not random_histories"]

COMPARISONS: dict[type, tuple[type, ...]] = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
OPERATORS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}
OPPOSITES |= {"at_least": "min", "at_most": "max"}
DROPPABLE = (ast.Expr, ast.Assign, ast.AugAssign, ast.Return, ast.Continue)


def changed(node: ast.AST, **fields: Any) -> ast.AST:
    return type(node)(**dict(ast.iter_fields(node)) | fields)


def variants(node: ast.AST) -> Iterator[ast.AST]:
    """Each small wrong thing that could stand in this node's place."""
    match node:
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                for other in COMPARISONS[type(op)]:
                    yield changed(node, ops=[*ops[:at], other(), *ops[at + 1 :]])
        case ast.BinOp(op=op) | ast.AugAssign(op=op):
            yield changed(node, op=OPERATORS[type(op)]())
        case ast.BoolOp(op=op, values=values):
            yield changed(node, op=OPERATORS[type(op)]())
            for at in range(len(values)):
                rest = values[:at] + values[at + 1 :]
                yield changed(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.UnaryOp(operand=operand) | ast.Call(func=ast.Name(id="abs"), args=[operand]):
            yield operand
        case ast.IfExp():
            yield from (node.body, node.orelse)
        case ast.If():
            yield from (changed(node, test=ast.Constant(always)) for always in (True, False))
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in OPPOSITES:
            yield changed(node, func=ast.Name(OPPOSITES[name], ast.Load()))
            yield from arguments if len(arguments) > 1 else ()
        case ast.Call(func=ast.Name(id="clamp"), args=[value, lowest, highest]):
            for name, bound in (("max", lowest), ("min", highest)):
                yield changed(node, func=ast.Name(name, ast.Load()), args=[value, bound])
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
            if value:
                yield ast.Constant(value / 2 if isinstance(value, float) else value - 1)


@dataclass
class Place:
    """Where a node hangs in its module's tree."""

    node: ast.AST
    parent: ast.AST
    put: Callable[[ast.AST], None]
    statement: ast.stmt
    function: str

    @contextmanager
    def holding(self, variant: ast.AST) -> Iterator[None]:
        self.put(ast.fix_missing_locations(ast.copy_location(variant, self.node)))
        yield
        self.put(self.node)

    def text(self, node: ast.AST) -> str:
        """A constant says too little by itself, so it is shown in what holds it."""
        shown = self.parent if isinstance(self.node, ast.Constant) else node
        return ast.unparse(shown).partition("\n")[0]


def places(parent: ast.AST, statement: Any = None, function: str = "") -> Iterator[Place]:
    """Leaves out what decides nothing: annotations, docstrings and the options of classes."""
    for name, value in ast.iter_fields(parent):
        if name in ("annotation", "returns") or (type(parent), name) == (ast.ClassDef, "keywords"):
            continue
        for at, node in enumerate(value if isinstance(value, list) else [value]):
            match node:
                case ast.Expr(value=ast.Constant()):
                    pass
                case ast.AST():
                    put = partial(setattr, parent, name)
                    if isinstance(value, list):
                        put = partial(value.__setitem__, at)
                    within = node if isinstance(node, ast.stmt) else statement
                    yield Place(node, parent, put, within, function)
                    inner = node.name if isinstance(node, ast.FunctionDef) else function
                    yield from places(node, within, inner)


def mutants(module: str, tree: ast.Module) -> Iterator[tuple[str, Place, ast.AST]]:
    """Names each by its text, so that the name outlives edits elsewhere in the file."""
    seen: Counter[str] = Counter()
    for place in list(places(tree)):
        dropped = [ast.Pass()] if place.function and isinstance(place.node, DROPPABLE) else []
        for variant in (*variants(place.node), *dropped):
            before = place.text(place.node)
            with place.holding(variant):
                after = place.text(variant)
            name = f"{module}.{place.function}".rstrip(".") + f": {before} => {after}"
            seen[name] += 1
            yield name + (f" #{seen[name]}" if seen[name] > 1 else ""), place, variant


@dataclass
class Test:
    name: str
    call: Callable[[], None]
    cpu_s: float = 0.0
    lines: set[tuple[str, int]] = field(default_factory=set)

    def fails(self) -> bool:
        try:
            self.call()
        except (Exception, pytest.fail.Exception):
            return True
        return False

    def trace(self, files: set[str]) -> None:
        def note(frame: FrameType, *_: object) -> Any:
            if frame.f_code.co_filename not in files:
                return None
            self.lines.add((frame.f_code.co_filename, frame.f_lineno))
            return note

        began_s = time.process_time()
        sys.settrace(note)
        failed = self.fails()
        sys.settrace(None)
        self.cpu_s = time.process_time() - began_s
        if failed:
            sys.exit(f"{self.name} fails without any mutation, or needs a fixture.")


def collect_tests() -> list[Test]:
    """pytest finds them; they are then called directly, which is many times faster."""
    tests = []

    class Collector:
        def pytest_collection_finish(self, session: Any) -> None:
            for item in session.items:
                parameters = item.callspec.params if hasattr(item, "callspec") else {}
                tests.append(Test(item.nodeid, partial(item.obj, **parameters)))

    if pytest.main([*TESTS, "--collect-only", "-qqq"], plugins=[Collector()]):
        sys.exit("The tests could not be collected.")
    return tests


class Control:
    """The imported package, which can be run again from other code."""

    def __init__(self) -> None:
        # A module takes its place in sys.modules when its import ends, so after those it needs.
        names = [name for name in sys.modules if name.startswith(PACKAGE)]
        self.files = {name: str(sys.modules[name].__file__) for name in names}
        self.trees = {name: ast.parse(Path(self.files[name]).read_text()) for name in names}
        self._sound = {name: self._compile(name) for name in names}
        self._imported = [
            (vars(module), alias, value.__module__, value.__name__)
            for name, module in sys.modules.items()
            if name.startswith("tests.")
            for alias, value in vars(module).items()
            if callable(value) and value.__module__ in names
        ]

    def _compile(self, name: str) -> CodeType:
        return compile(self.trees[name], self.files[name], "exec")

    def load(self, mutated: str | None = None) -> None:
        for name, code in self._sound.items():
            exec(self._compile(name) if name == mutated else code, vars(sys.modules[name]))
        for namespace, alias, module, name in self._imported:
            namespace[alias] = getattr(sys.modules[module], name)


def covering(tests: list[Test], file: str, place: Place) -> list[Test]:
    if not place.function or isinstance(place.statement, ast.FunctionDef):
        return list(tests)
    first, last = place.statement.lineno, place.statement.end_lineno or 0
    lines = {(file, line) for line in range(first, last + 1)}
    return [test for test in tests if not lines.isdisjoint(test.lines)]


def killer_of(control: Control, module: str, tests: list[Test]) -> str | None:
    try:
        control.load(module)
    except Exception:
        return "import"
    return next((test.name for test in tests if test.fails()), None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("modules", nargs="*", metavar="MODULE", help="for example: guards limits")
    parser.add_argument("--hints", type=Path, help="a file that remembers which test to try first")
    arguments = parser.parse_args()
    tests, control = collect_tests(), Control()
    known = [name.removeprefix(PACKAGE) for name in control.trees]
    if unknown := set(arguments.modules) - set(known):
        parser.error(f"no module {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    chosen = arguments.modules or known
    for test in tests:
        control.load()
        test.trace(set(control.files.values()))

    listed = tomllib.loads(EQUIVALENTS.read_text())["equivalent"]
    equivalent = {name for group in listed for name in group["mutants"]}
    hints: dict[str, str | None] = {}
    with suppress(FileNotFoundError):
        hints = json.loads(arguments.hints.read_text()) if arguments.hints else {}
    killed, survivors = 0, set()
    for short in chosen:
        module, kills = PACKAGE + short, Counter[str | None]()
        for name, place, variant in mutants(short, control.trees[module]):
            suspects = covering(tests, control.files[module], place)
            suspects.sort(key=lambda t: (t.name != hints.get(name), -kills[t.name], t.cpu_s))
            with place.holding(variant):
                hints[name] = killer = killer_of(control, module, suspects)
            if killer:
                killed += 1
                kills[killer] += 1
                continue
            survivors.add(name)
            if name not in equivalent:
                print(f"survived, line {place.statement.lineno}: {name}", flush=True)
        if arguments.hints:
            arguments.hints.write_text(json.dumps(hints))

    stale = [name for name in equivalent - survivors if module_of(name) in chosen]
    for name in sorted(stale):
        print(f"listed as equivalent, but killed or gone: {name}")
    unexplained = survivors - equivalent
    print(
        f"{killed + len(survivors)} mutants against {len(tests)} tests: {killed} killed, "
        f"{len(survivors & equivalent)} equivalent, {len(unexplained)} open, "
        f"in {time.process_time():.0f} s of CPU"
    )
    return 1 if unexplained or stale else 0


def module_of(mutant: str) -> str:
    return mutant.partition(":")[0].partition(".")[0]


if __name__ == "__main__":
    sys.exit(main())
