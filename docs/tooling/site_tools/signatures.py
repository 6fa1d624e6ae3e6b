"""Gives every class of the reference its signature, with types as the source spells them.

attrs writes `__init__` at run time, so the source has none. And at run time an alias such as
`Numbers` has become lines of numpy's internals. So the order, kinds and defaults come from the
running class, and the types and descriptions from its source.
"""

import inspect

import attrs
import griffe

# By class and name. A plugin's class inherits fields that another instance has seen.
_FIELDS = {}


class Signatures(griffe.Extension):
    def on_class_members(self, *, cls, **kwargs):
        for name, member in cls.members.items():
            if not member.is_alias and member.is_attribute:
                _FIELDS[cls.path, name] = member

    def on_class(self, *, cls, **kwargs):
        if "__init__" in cls.members or cls.name.startswith("_") or not cls.parent.is_module:
            return
        running = griffe.dynamic_import(cls.path)
        parameters, described = [griffe.Parameter("self")], []
        for parameter in _parameters(running):
            field = self._field(running, parameter.name)
            annotation = None if field is None else _accepted_type(field)
            default = _default(parameter, running)
            kind = griffe.ParameterKind[parameter.kind.name.lower().replace("variadic", "var")]
            parameters.append(
                griffe.Parameter(parameter.name, annotation=annotation, kind=kind, default=default)
            )
            if field is not None and field.docstring:
                described.append(
                    griffe.DocstringParameter(
                        parameter.name,
                        description=field.docstring.value,
                        annotation=annotation,
                        value=default,
                    )
                )
            if field is not None and field.name in cls.members:
                cls.del_member(field.name)
        cls.set_member(
            "__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters))
        )
        if described and cls.docstring:
            cls.docstring.parsed.insert(1, griffe.DocstringSectionParameters(described))

    def _field(self, running, name):
        """An argument's field, which may be private or a parent's."""
        paths = (f"{parent.__module__}.{parent.__qualname__}" for parent in running.__mro__)
        found = (_FIELDS.get((path, key)) for path in paths for key in (name, f"_{name}"))
        return next(filter(None, found), None)


def _parameters(running):
    if issubclass(running, BaseException):
        return [inspect.Parameter("message", inspect.Parameter.POSITIONAL_ONLY)]
    return inspect.signature(running).parameters.values()


def _accepted_type(field):
    """What a field's converter takes, which may be more than the field then holds."""
    for argument in getattr(field.value, "arguments", ()):
        if getattr(argument, "name", "") == "converter":
            converter = field.module.members.get(str(argument.value))
            if converter is not None and not converter.is_alias and converter.is_function:
                annotation = converter.parameters[0].annotation
                if str(annotation) not in ("None", "object", "Any"):
                    return annotation
    return field.annotation


def _default(parameter, running):
    if parameter.default is parameter.empty:
        return None
    if parameter.default is not attrs.NOTHING:
        return repr(parameter.default)
    factory = next(f.default for f in attrs.fields(running) if f.alias == parameter.name)
    return "..." if factory.takes_self else repr(factory.factory())
