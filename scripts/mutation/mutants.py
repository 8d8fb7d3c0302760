"""Makes a file's mutants with mutmut, and plants one in the running process.

mutmut's own runner would leave out decorated functions and constants, and would prepare every fixture again for each
mutant. So only its mutations are used. Ours are added for what it lacks, above all for deleting a check.
"""

import difflib
import re
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import libcst as cst
import libcst.matchers as m
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation import mutators
from mutmut.mutation.file_mutation import MutationVisitor
from mutmut.mutation.pragma_handling import get_ignored_lines

_OPPOSITES = {"min": "max", "minimum": "maximum", "any": "all", "floor": "ceil"}
_OPPOSITES |= {other: one for one, other in _OPPOSITES.items()}
_LEFT_OUT = {"string.lower", "string.upper", "assignment", "argument.removal"}
"""The first two repeat `string.wrap`. The others put None in place of a value, which nearly always just crashes."""
_CONSTANT = m.SimpleStatementLine([m.Assign(value=~m.Call() & ~m.Dict() & ~m.Name() & ~m.Attribute() & ~m.Subscript())])


@dataclass(frozen=True)
class Mutant:
    file: str
    name: str
    """Of the function, of the method with its class, or of the constants."""
    lines: range
    """The lines that were changed. A changed default reaches to the end of its function."""
    source: str
    """The changed function without its decorators, or the changed assignment of constants."""
    is_constant: bool
    diff: str

    @property
    def key(self):
        """It stays the same when lines move."""
        return f"{self.file} {self.name}\n{self.diff}"

    @property
    def module(self):
        return self.file.removesuffix(".py").replace("/", ".")


def _delete_statement(line):
    statement = line.body[0]
    if m.matches(statement, m.Expr(m.Yield())):
        yield line.with_changes(body=cst.parse_statement("yield from ()").body)  # the function stays a generator
    elif m.matches(statement, m.Raise() | m.Expr(m.Call()) | m.AugAssign() | m.Return(None)) or m.matches(
        statement, m.Assign([m.AssignTarget(m.Subscript())])
    ):
        yield line.with_changes(body=[cst.Pass()])


def _keep_one_operand(node):
    if isinstance(node, cst.BooleanOperation) or isinstance(node.operator, cst.BitAnd | cst.BitOr):
        for part in (node.left, node.right):
            yield part.with_changes(lpar=[*node.lpar, *part.lpar], rpar=[*part.rpar, *node.rpar])


def _keep_one_bound(node):
    """`a <= b <= c` becomes `b <= c`, and `a <= b`."""
    if len(node.comparisons) > 1:
        yield node.with_changes(left=node.comparisons[0].comparator, comparisons=node.comparisons[1:])
        yield node.with_changes(comparisons=node.comparisons[:-1])


def _opposite_name(node):
    if node.value in _OPPOSITES:
        yield node.with_changes(value=_OPPOSITES[node.value])


def _drop_keyword(call):
    for arg in call.args:
        if arg.keyword:
            yield call.with_changes(args=[other for other in call.args if other is not arg])


_OPERATORS = [
    *(operator for operator in mutators.mutation_operators if operator[1] not in _LEFT_OUT),
    (cst.SimpleStatementLine, "statement", _delete_statement),
    (cst.BooleanOperation | cst.BinaryOperation, "operand", _keep_one_operand),
    (cst.Comparison, "bound", _keep_one_bound),
    (cst.Name, "opposite", _opposite_name),
    (cst.Call, "keyword", _drop_keyword),
]


def _is_wording(node):
    """Text with a space in it is a message. Bytes, and the names of checks, fields and files, are not."""
    return isinstance(node, cst.SimpleString) and "b" not in node.prefix and " " in node.value


def _without_decorators(text):
    """mutmut skips decorated functions. It can have them, because planting swaps the code under the decorator."""
    return re.sub(r"(?m)^( *)@(?=.*\n(?: *@.*\n)* *def )", r"\1# @", text)


def _units(module):
    """Each function, method and other statement, with the name under which it is reported."""
    for node in module.body:
        if isinstance(node, cst.ClassDef):
            for part in node.body.body:
                yield part, f"{node.name.value}.{part.name.value}" if isinstance(part, cst.FunctionDef) else None
        elif isinstance(node, cst.FunctionDef):
            yield node, node.name.value
        elif m.matches(node, _CONSTANT):
            yield node, module.code_for_node(node.body[0].targets[0].target)
        else:
            yield node, None


def _diff(before, after):
    lines = difflib.unified_diff(before.splitlines(), after.splitlines(), n=0, lineterm="")
    return "\n".join(f"{line[0]} {line[1:].strip()}" for line in list(lines)[2:] if line[0] != "@")


def mutants_of(file):
    """A file's mutants, and the lines that have mutations which cannot be planted after the import."""
    text = _without_decorators(Path(file).read_text(encoding="utf-8"))
    wrapper = MetadataWrapper(cst.parse_module(text))
    visitor = MutationVisitor(_OPERATORS, get_ignored_lines(file, text, wrapper))
    wrapper.visit(visitor)
    module, places = wrapper.module, wrapper.resolve(PositionProvider)
    mutations = [one for one in visitor.mutations if not _is_wording(one.original_node)]
    mutants, skipped = {}, []
    for unit, name in _units(module):
        whole, before = range(places[unit].start.line, places[unit].end.line + 1), module.code_for_node(unit)
        for mutation in (one for one in mutations if one.source_span.start_line in whole):
            if name is None:
                skipped.append(whole.start)
                continue
            after = module.code_for_node(unit.deep_replace(mutation.original_node, mutation.mutated_node))
            if after.count("strict=True") < before.count("strict=True") and "zip(" in before:
                continue  # zip's own guard against a bug
            lines = range(mutation.source_span.start_line, mutation.source_span.end_line + 1)
            is_constant = not isinstance(unit, cst.FunctionDef)
            if not is_constant and lines.start < places[unit.body].start.line:
                lines = range(lines.start, whole.stop)
            mutants[name, after] = Mutant(file, name, lines, after, is_constant, _diff(before, after))
    skipped += [places[node].start.line for node in m.findall(module, m.FunctionDef()) if node.decorators]
    return list(mutants.values()), sorted(set(skipped))


def plant(mutant, functions):
    """Change this process for good. `functions` holds the live functions by module and qualified name."""
    module, made = sys.modules[mutant.module], {}
    if mutant.is_constant:
        exec(mutant.source, vars(module), made)
        ours = [vars(one) for name, one in sys.modules.items() if name.startswith(("fedrecon.", "tests."))]
        for name, value in made.items():
            old = getattr(module, name)
            for names in ours:
                if names.get(name) is old:
                    names[name] = value
    else:
        *owner, name = mutant.name.split(".")
        source = f"class Owner:\n{textwrap.indent(mutant.source, '    ')}" if owner else mutant.source
        exec(compile(source, module.__file__, "exec"), vars(module), made)
        new, old = vars(made["Owner"])[name] if owner else made[name], functions[mutant.module, mutant.name]
        old.__code__ = new.__code__.replace(co_freevars=old.__code__.co_freevars)  # the mutant may have lost `super()`
        old.__defaults__, old.__kwdefaults__ = new.__defaults__, new.__kwdefaults__
