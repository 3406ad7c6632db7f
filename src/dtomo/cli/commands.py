"""Makes a command of a function with annotated parameters. Its help is grouped by subject."""

import enum
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import click

from dtomo.cli.messages import INTERRUPTED, note

_PATH = click.Path(path_type=Path, readable=False)


class Option:
    """Without `names` it is called as its parameter."""

    def __init__(
        self, *names: str, help: str, subject: str = "Options", min: int | None = None
    ) -> None:
        self.names = names
        self.help = help
        self.subject = subject
        self.min = min


class Argument(Option):
    def __init__(self, help: str) -> None:
        super().__init__(help=help, subject="Arguments")


def option(subject: str, text: str, *names: str, min: int | None = None) -> Option:
    return Option(*names, help=text, subject=subject, min=min)


class Command(click.Command):
    def __init__(self, function: Callable[..., None]) -> None:
        given = list(_parameters_of(function))
        self._declared = {each.name: get_args(each.annotation)[1] for each in given}
        parameters = list(map(_as_parameter, given))
        super().__init__(function.__name__, None, function, parameters, function.__doc__)

    def tolerate(self, other: "Command") -> None:
        """Also takes the other's flags, so that a call can go to either as it stands."""
        own = {name for each in self.params for name in each.opts}
        for each in other.params:
            if isinstance(each, click.Option) and not own & {*each.opts}:
                settings: dict[str, Any] = {"is_flag": True} if each.is_flag else {"multiple": True}
                self.params.append(
                    click.Option(
                        each.opts, hidden=True, expose_value=False, callback=_no_effect, **settings
                    )
                )

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except KeyboardInterrupt:  # Click would exit with 1
            raise SystemExit(INTERRUPTED) from None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if getattr(parameter, "hidden", False):
                continue
            own = self._declared.get(parameter.name or "", Option(help=""))
            record = (parameter.make_metavar(ctx), own.help)
            if not isinstance(own, Argument):
                record = parameter.get_help_record(ctx) or record
            groups.setdefault(own.subject, []).append(record)
        for subject, records in groups.items():
            if records:
                with formatter.section(subject):
                    formatter.write_dl(records)


def _parameters_of(function: Callable[..., None]) -> Iterator[inspect.Parameter]:
    """A group of flags that several commands share is `**name: Unpack[a TypedDict]`."""
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is not parameter.VAR_KEYWORD:
            yield parameter
            continue
        [group] = get_args(parameter.annotation)
        for name, kind in group.__annotations__.items():
            yield inspect.Parameter(name, parameter.KEYWORD_ONLY, default=None, annotation=kind)


def _no_effect(context: click.Context, parameter: click.Parameter, given: object) -> None:
    if given:
        note(f"{parameter.opts[0]} has no effect on {context.info_name}.")


def _as_parameter(parameter: inspect.Parameter) -> click.Parameter:
    kind, own = get_args(parameter.annotation)
    if isinstance(kind, UnionType):
        [kind] = set(get_args(kind)) - {NoneType}
    many = get_origin(kind) is list
    settings: dict[str, Any] = {"type": _as_type(get_args(kind)[0] if many else kind, own.min)}
    if parameter.default is parameter.empty:
        settings["required"] = True
    else:
        settings["default"] = parameter.default
    if isinstance(own, Argument):
        if many:
            settings |= {"nargs": -1, "callback": lambda _, __, values: list(values)}
        return click.Argument([parameter.name], **settings)
    names = [parameter.name, *(own.names or [f"--{parameter.name.replace('_', '-')}"])]
    if kind is bool:
        return click.Option(names, is_flag=True, default=False, help=own.help)
    if many:
        settings |= {"multiple": True, "callback": lambda _, __, values: list(values) or None}
    return click.Option(names, show_default=True, help=own.help, **settings)


def _as_type(kind: Any, least: int | None) -> Any:
    if get_origin(kind) is tuple:
        return get_args(kind)
    if issubclass(kind, enum.Enum):
        return click.Choice(kind)
    if kind is Path:
        return _PATH
    return kind if least is None else click.IntRange(min=least)
